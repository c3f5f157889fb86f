"""The choice of a new campaign's starting point: a preset, a file or an earlier campaign."""

from typing import ClassVar

from rich.text import Text
from textual import on, work
from textual.app import ComposeResult
from textual.binding import Binding

from campaigns.definition import presets
from console.app.base.choices import pick_campaign, preset_table
from console.app.base.dialogs import Prompt
from console.app.base.page import Page
from console.app.widgets.plain_text import PlainText
from console.app.widgets.rows import Rows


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
        yield PlainText(Text("New campaign: start from", "bold"), classes="heading")
        yield (rows := Rows())
        rows.show(preset_table())
        yield PlainText(classes="detail")

    @on(Rows.Moved)
    async def load(self) -> None:
        about = presets.description(presets.names()[self.query_one(Rows).cursor])
        self.query_one(".detail", PlainText).show(Text(about))

    @on(Rows.Clicked)
    def action_choose(self) -> None:
        self.app.open_draft("preset", presets.names()[self.query_one(Rows).cursor])

    @work
    async def action_file(self) -> None:
        prompt = Prompt("Campaign file", "Its path. The right arrow completes it.", is_path=True)
        if path := await self.app.push_screen_wait(prompt):
            self.app.open_draft("file", path)

    @work
    async def action_campaign(self) -> None:
        if campaign_id := await pick_campaign(self, "Earlier campaign"):
            self.app.open_draft("campaign", campaign_id)
