"""One campaign, live: its curves above its runs."""

from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual import on, work
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Vertical

from campaigns.operations.status import queue_status
from campaigns.words import duration_text
from console.app.base.choices import pick_campaign
from console.app.base.dialogs import Pick
from console.app.base.steering import STEERING, SteeringPage
from console.app.widgets.plain_text import PlainText
from console.app.widgets.plot import PlotView
from console.app.widgets.rows import PAGE, Rows
from console.display.campaign import run_table, target_table
from console.display.chart import Chart
from console.display.curves import title
from console.display.output import printable
from console.display.plots import CurvePlot
from console.display.queue import describe_state, state_text
from console.display.table import Table
from console.export.files import REPORTS
from console.export.runs import EXTENSIONS, export_runs
from results.reading import page_of_runs, read_selected_runs
from results.store import Row, Store
from results.targets import read_targets

_NONE = "none"


class CampaignPage(SteeringPage):
    HELP = """Markers are measured, with bars for their 95% intervals where those are taller than a
        marker. Solid lines are exact theory; a series without its own is joined by dots. An arrow on the
        bottom axis marks a run with no errors; the table has its bound. An exclamation mark means that
        frames were lost. The plotted BER, like the column "BER all", counts each as half wrong."""
    BINDINGS: ClassVar = [
        Binding("enter", "open", "Run", tooltip="Its signals, channel and parameters"),
        Binding("x", "axis('x')", "X axis", tooltip="Any parameter that is varied"),
        Binding("y", "axis('y')", "Y axis", tooltip="BER, SER, FER, BLER, loss, EVM or any metric"),
        Binding("o", "overlay", "Overlay", tooltip="Plot another campaign on the same axes"),
        Binding("v", "view", "View", tooltip="Both, the plot alone, or the table alone"),
        Binding("w", "write", "Report", tooltip="Write a report, a figure, or the runs to a file"),
        *STEERING,
        Binding("escape", "app.pop_screen", "Back"),
    ]

    def __init__(self, campaign_id: int) -> None:
        super().__init__()
        self._campaign_id, self._chart, self._drawn = campaign_id, Chart(campaign_id), object()
        self._run_ids: list[int] = []
        self._heading, self._note = PlainText(classes="heading"), PlainText(classes="note")
        self._plot, self._rows, self._targets = PlotView(), Rows(), Rows(id="targets")

    def contents(self) -> ComposeResult:
        yield from (self._heading, self._note)
        yield Vertical(self._plot, self._rows, id="panes")
        yield self._targets

    async def load(self) -> None:
        first = self._rows.page_start
        table, run_ids, summary, notes = await self.database.call(self._read_table, first)
        self._run_ids = run_ids
        self.set_campaign(summary)
        self._rows.show(table, first=first, count=summary["runs"])
        self._heading.show(self._headline())
        if (state := await self.database.call(self._chart.state)) != self._drawn:
            self._plot.show(CurvePlot(await self.database.call(self._chart.curves)))
            self._drawn = state
        if targets := await self.database.call(read_targets, self._campaign_id):
            self._targets.display, self._targets.styles.height = True, min(len(targets), 4) + 1
            self._targets.show(target_table(targets))
        notes += self._chart.notes
        self._note.display = bool(notes)
        self._note.show(Text(printable("  ".join(notes)), "yellow"), layout=bool(notes))

    def _read_table(self, store: Store, first: int) -> tuple[Table, list[int], Row, list[str]]:
        self._chart.refresh_choices(store)
        run_ids = page_of_runs(store, self._campaign_id, first, PAGE)
        table = run_table(
            read_selected_runs(store, self._campaign_id, run_ids).runs,
            self._chart.keys,
            self._chart.y,
        )
        (summary,) = queue_status(store, self._campaign_id)["campaigns"]
        state = describe_state(summary)
        return table, run_ids, summary, [f"It {state}."] if state else []

    def _headline(self) -> Text:
        campaign = self.campaign
        facts = f" {campaign['runs_done']:,}/{campaign['runs']:,} runs on {campaign['radio']}"
        if campaign["seconds_left"]:
            facts += f", {duration_text(campaign['seconds_left'])} left"
        name = Text(printable(f"{campaign['id']}: {campaign['name']}"), "bold")
        rest = Text.assemble("  ", state_text(campaign["state"]), (printable(facts), "dim"))
        name.truncate(max(12, self.size.width - 2 - rest.cell_len), overflow="ellipsis")
        return Text.assemble(name, rest)

    def on_rows_page_needed(self) -> None:
        self.reload()

    @on(Rows.Clicked)
    def action_open(self) -> None:
        if self._rows.place is not None:
            self.app.show_run(self._campaign_id, self._run_ids[self._rows.place], self._chart.keys)

    @work
    async def action_axis(self, axis: str) -> None:
        options = [
            (key, "" if title(key) == key else title(key)) for key in self._chart.choices[axis]
        ]
        pick = Pick(f"{axis.upper()} axis", options, getattr(self._chart, axis))
        if key := await self.app.push_screen_wait(pick):
            setattr(self._chart, axis, key)
            self.reload()

    @work
    async def action_overlay(self) -> None:
        if answer := await pick_campaign(self, "Overlay a campaign", (_NONE, "No other campaign")):
            self._chart.other = None if answer in (_NONE, str(self._campaign_id)) else int(answer)
            self.reload()

    @work
    async def action_write(self) -> None:
        extensions, name = (*REPORTS, *EXTENSIONS), f"campaign-{self._campaign_id}.html"
        if path := await self.ask_where_to_write(
            "Write the report, its figure, or the runs", name, extensions
        ):
            self.flash(f"Writing {path}…")
            with self.reporting_errors():
                await self.database.call(self._write_file, path)
                self.flash(f"Wrote {path}.")

    def _write_file(self, store: Store, path: Path) -> None:
        if path.suffix.lower() in EXTENSIONS:
            return export_runs(store, self._campaign_id, path)
        from console.export.report import write_report

        write_report(store, self._campaign_id, path, self._chart.x, self._chart.y)

    def action_view(self) -> None:
        shown = self._plot.display, self._rows.display
        self._plot.display, self._rows.display = {
            (True, True): (True, False),
            (True, False): (False, True),
        }.get(shown, (True, True))
        self.query_one("#panes").set_class(not self._plot.display, "alone")
        self.set_focus(self._rows if self._rows.display else None)
