"""The home screen: every campaign, and the runner."""

import asyncio
import contextlib
from typing import Any, ClassVar

from rich.text import Text
from textual import on, work
from textual.app import ComposeResult
from textual.binding import Binding

from campaigns.definition import presets
from campaigns.operations import archive, steering
from campaigns.operations.status import queue_status
from campaigns.runner.control import stop_runner
from campaigns.words import count_text, plural, size_text
from console.app.base.choices import preset_table
from console.app.base.dialogs import Confirm
from console.app.base.steering import STEERING, SteeringPage, ensure_runner
from console.app.database import USER_ERRORS, NoDatabaseError
from console.app.widgets.plain_text import PlainText
from console.app.widgets.plot import PlotView
from console.app.widgets.rows import Rows
from console.display.chart import Chart
from console.display.output import printable
from console.display.plots import CurvePlot
from console.display.queue import describe_runner, describe_state, queue_table
from console.display.sieve import Sieve
from console.display.table import Table
from results.lifecycle import ENDED
from results.store import Store

_PREVIEW_SECONDS = 0.1  # The cursor rests so long before its campaign is read.
_WELCOME = "Nothing has been measured yet. Pick a preset to begin with:"


class QueuePage(SteeringPage):
    HELP = """Each radio serves the first of its campaigns in this list; those that have ended follow,
        the newest first. A runner does the work, and continues when you quit or log out."""
    VERTICAL_BREAKPOINTS: ClassVar = [(0, "-short"), (36, "-tall")]  # type: ignore[misc]
    BINDINGS: ClassVar = [
        Binding("enter", "choose", "Open", tooltip="Its curves and runs"),
        Binding(
            "n", "app.go('new')", "New", tooltip="From a preset, a file or an earlier campaign"
        ),
        *STEERING,
        Binding(
            "plus,equals_sign", "reorder(True)", "Earlier", key_display="+", tooltip="Up the queue"
        ),
        Binding("minus", "reorder(False)", "Later", tooltip="Down the queue"),
        Binding("d", "delete", "Delete", tooltip="Delete it and all its results"),
        Binding("s", "runner", "Runner", tooltip="Start the runner, or stop it"),
    ]

    def __init__(self) -> None:
        super().__init__()
        self._campaigns: list[dict[str, Any]] | None = None
        self._runner, self._rows = PlainText(classes="heading"), Rows()
        self._welcome = PlainText(id="welcome", classes="note")
        self._detail, self._preview = PlainText(classes="detail"), PlotView(id="preview")
        self._chart = Chart(0)

    def contents(self) -> ComposeResult:
        yield from (self._runner, self._welcome, self._rows, self._preview, self._detail)

    async def load(self) -> None:
        welcome = Text(_WELCOME, "bold")
        try:
            campaigns, runner, table = await self.database.call(_read)
        except NoDatabaseError as error:
            campaigns, runner, table = [], Text(), Table((), ())
            welcome = Text.assemble((printable(error), "dim"), "\n", welcome)
        ids = [campaign["id"] for campaign in campaigns]
        # `self.campaign` lags behind the cursor until `Rows.Moved` has arrived.
        selected = self._campaigns[self._rows.cursor]["id"] if self._campaigns else None
        cursor = ids.index(selected) if selected in ids else None
        if bool(campaigns) != bool(self._campaigns):
            cursor = 0
        self._campaigns = campaigns
        if self.app.newly_queued in ids:
            cursor, self.app.newly_queued = ids.index(self.app.newly_queued), None
            self._rows.sieve = Sieve()
        self._welcome.display = not campaigns
        self._runner.display = self._detail.display = bool(campaigns)
        self._welcome.show(welcome, layout=not campaigns)
        self._runner.show(runner)
        self._rows.show(table if campaigns else preset_table(), cursor=cursor)
        self._describe()

    @on(Rows.Moved)
    def _describe(self) -> None:
        self.set_campaign(self._campaigns[self._rows.cursor] if self._campaigns else {})
        self._preview.set_class(bool(self.campaign), "filled")
        if campaign := self.campaign:
            if self.has_class("-tall"):
                self._draw_preview(campaign["id"])
            facts = (
                f"{campaign['experiment']} on {campaign['radio']}, {campaign['runs_done']:,} of "
                f"{plural(campaign['runs'], 'run')} done, {count_text(campaign['bits'])} bits, "
                f"{size_text(campaign['bytes'])}, queued by {campaign['operator']}"
            )
            text = Text.assemble(
                (printable(campaign["name"]), "bold"), "\n", (printable(facts), "dim")
            )
            if note := describe_state(campaign):
                text.append(f"\nIt {printable(note)}", "yellow" if campaign["reason"] else "")
            self._detail.show(text)

    def on_resize(self) -> None:
        self.reload()

    @work(exclusive=True, group="preview")
    async def _draw_preview(self, campaign_id: int) -> None:
        """Where there is room, the curves of the campaign under the cursor."""
        await asyncio.sleep(_PREVIEW_SECONDS)
        if self._chart.campaign_id != campaign_id:
            self._chart = Chart(campaign_id)
        with contextlib.suppress(*USER_ERRORS):
            await self.database.call(self._chart.refresh_choices)
            self._preview.show(CurvePlot(await self.database.call(self._chart.curves)))

    @on(Rows.Clicked)
    async def action_choose(self) -> None:
        if self.campaign:
            await self.app.show_campaign(self.campaign["id"])
        elif self._campaigns is not None:
            self.app.open_draft("preset", presets.names()[self._rows.cursor])

    @work
    async def action_reorder(self, earlier: bool) -> None:
        with self.reporting_errors():
            await self.database.call(steering.reorder, self.campaign["id"], earlier=earlier)

    @work
    async def action_delete(self) -> None:
        if campaign_id := await self.confirmed("Delete", "All its results are deleted."):
            with self.reporting_errors():
                await self.database.call(archive.delete, campaign_id)
                self.flash(f"Campaign {campaign_id} is deleted.")

    @work
    async def action_runner(self) -> None:
        with self.reporting_errors():
            if not self.database.runner:
                await asyncio.to_thread(lambda: self.database.open(create=True).close())
                await ensure_runner(self, "The runner has started.")
            elif await self.app.push_screen_wait(Confirm("Stop the runner? The queue then waits.")):
                await asyncio.to_thread(stop_runner, self.database.path.resolve())


def _read(store: Store) -> tuple[list[dict[str, Any]], Text, Table]:
    report = queue_status(store)
    campaigns = sorted(
        report["campaigns"],
        key=lambda c: (1, 0, -c["id"]) if c["state"] in ENDED else (0, -c["priority"], c["id"]),
    )
    runner = describe_runner(report, cure="press s to start one")
    return campaigns, runner, queue_table(campaigns, bars=True)
