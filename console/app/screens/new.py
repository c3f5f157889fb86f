"""Where a new campaign starts: an experiment, a preset, a file or an earlier campaign."""

from typing import ClassVar

from rich.text import Text
from textual import on, work
from textual.app import ComposeResult
from textual.binding import Binding

from campaigns.definition import presets
from console.app.base.background import in_background
from console.app.base.choices import pick_campaign
from console.app.base.contract import DraftOrigin
from console.app.base.dialogs import Prompt
from console.app.base.page import Page
from console.app.widgets.plain_text import PlainText
from console.app.widgets.rows import Rows
from console.display.table import Column, Table

_COLUMNS = Column("name", is_text=True), Column("what it measures", is_text=True)


class NewPage(Page):
    HELP = (
        "A new campaign starts from a blank experiment, a preset, a file or an earlier campaign. "
        "All of it can be changed."
    )
    BINDINGS: ClassVar = [
        Binding("enter", "choose", "Choose", tooltip="Start from this one"),
        Binding("f", "file", "File", tooltip="Start from a campaign file"),
        Binding("c", "campaign", "Earlier campaign", tooltip="Start from one in the database"),
        Binding("escape", "app.go('queue')", "Back"),
    ]

    def __init__(self) -> None:
        super().__init__()
        self._rows, self._detail = Rows(sift=True), PlainText(classes="detail")
        self._starts: list[tuple[DraftOrigin, str, str] | None] = []

    def contents(self) -> ComposeResult:
        title = Text.assemble(("New campaign: start from", "bold"), ("  / filters", "dim"))
        yield from (PlainText(title, classes="heading"), self._rows, self._detail)

    async def load(self) -> None:
        if self._starts:
            return
        rows: list[list[str | Text]] = []
        groups: list[str] = []
        for title, starts in (await in_background(_starts)).items():
            self._starts += [None, *starts]
            rows.append([Text(title, "bold cyan")])
            rows.extend([f"  {name}", about] for _, name, about in starts)
            groups += [title] * (1 + len(starts))
        headings = {k for k, start in enumerate(self._starts) if start is None}
        self._rows.show(Table(_COLUMNS, rows, hidden=groups), skipped=headings)
        self._describe()

    @property
    def _chosen(self) -> tuple[DraftOrigin, str, str] | None:
        return None if self._rows.place is None else self._starts[self._rows.place]

    @on(Rows.Moved)
    def _describe(self) -> None:
        self._detail.show(Text(self._chosen[2] if self._chosen else ""))

    @on(Rows.Clicked)
    def action_choose(self) -> None:
        if self._chosen:
            self.app.open_draft(*self._chosen[:2])

    @work
    async def action_file(self) -> None:
        prompt = Prompt("Campaign file", "Its path. The right arrow completes it.", is_path=True)
        if path := await self.app.push_screen_wait(prompt):
            self.app.open_draft("file", path)

    @work
    async def action_campaign(self) -> None:
        if campaign_id := await pick_campaign(self, "Earlier campaign"):
            self.app.open_draft("campaign", campaign_id)


def _starts() -> dict[str, list[tuple[DraftOrigin, str, str]]]:
    from campaigns.experiments import EXPERIMENTS

    starts: dict[str, list[tuple[DraftOrigin, str, str]]] = {
        "A blank experiment": [
            ("experiment", name, (model.__doc__ or "").partition("\n")[0])
            for name, model in EXPERIMENTS.items()
        ]
    }
    for group, names in presets.groups().items():
        starts[f"Presets: {group}"] = [("preset", n, presets.description(n)) for n in names]
    return starts
