"""Where a new campaign starts from."""

from typing import ClassVar

from rich.text import Text
from textual import on, work
from textual.app import ComposeResult
from textual.binding import Binding

from campaigns.definition import presets
from console.app.screens.dialogs import Pick, Prompt
from console.app.screens.page import Page
from console.app.widgets.rows import Rows
from console.app.widgets.words import Words
from console.display.table import Column, Table
from results.store import Store


def preset_table() -> Table:
    rows = [[name, presets.description(name)] for name in presets.names()]
    return Table([Column("preset", is_text=True), Column("what it measures", is_text=True)], rows)


async def pick_campaign(page: Page, title: str, *extra: tuple[str, str]) -> str | None:
    """Ask for a campaign, and return its id as text."""

    def read(store: Store) -> list[tuple[str, str]]:
        rows = store.query("select id, name, experiment, radio from campaign order by id desc")
        return [(str(r["id"]), f"{r['name']}  ({r['experiment']} on {r['radio']})") for r in rows]

    with page.telling():
        return await page.app.push_screen_wait(
            Pick(title, [*extra, *await page.database.call(read)])
        )
    return None


class NewPage(Page):
    HELP = (
        "A new campaign starts from a preset, a file or an earlier one. All of it can be changed."
    )
    BINDINGS: ClassVar = [
        Binding("enter", "choose", "Preset", tooltip="Start from this preset"),
        Binding("f", "file", "File", tooltip="Start from a campaign file"),
        Binding("c", "campaign", "Earlier campaign", tooltip="Start from one in the database"),
        Binding("escape", "app.go('queue')", "Back"),
    ]

    def contents(self) -> ComposeResult:
        yield Words(Text("New campaign: start from", "bold"), classes="heading")
        yield (rows := Rows())
        rows.show(preset_table())
        yield Words(classes="detail")

    @on(Rows.Moved)
    async def load(self) -> None:
        about = presets.description(presets.names()[self.query_one(Rows).cursor])
        self.query_one(".detail", Words).show(Text(about))

    @on(Rows.Clicked)
    def action_choose(self) -> None:
        self.console.action_draft("preset", presets.names()[self.query_one(Rows).cursor])

    @work
    async def action_file(self) -> None:
        prompt = Prompt("Campaign file", "Its path. The right arrow completes it.", is_path=True)
        if path := await self.app.push_screen_wait(prompt):
            self.console.action_draft("file", path)

    @work
    async def action_campaign(self) -> None:
        if campaign_id := await pick_campaign(self, "Earlier campaign"):
            self.console.action_draft("campaign", campaign_id)
