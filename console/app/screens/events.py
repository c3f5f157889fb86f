"""The event log, the newest first."""

from datetime import datetime
from typing import ClassVar

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding

from console.app.base.page import Page
from console.app.widgets.plain_text import PlainText
from console.app.widgets.rows import PAGE, Rows
from console.display.output import printable
from console.display.table import Column, Table
from results.store import Row, Store

_COLUMNS = (
    Column("time"),
    Column("level", is_text=True),
    Column("campaign"),
    Column("message", is_text=True),
)
_STYLES = {"info": "dim", "warning": "yellow", "error": "bold red"}


class EventsPage(Page):
    HELP = "This database's event log, the newest first. It is also the SQL view `events`."
    BINDINGS: ClassVar = [
        Binding("enter", "open", "Campaign", tooltip="Open the campaign of this event"),
        Binding("w", "filter", "Warnings/all", tooltip="Only warnings and errors, or everything"),
        Binding("escape", "app.go('queue')", "Back"),
    ]

    def __init__(self) -> None:
        super().__init__()
        self._rows, self._detail = Rows(), PlainText(classes="detail")
        self._events: list[Row] = []
        self._only_warnings = False

    def contents(self) -> ComposeResult:
        yield from (self._rows, self._detail)

    async def load(self) -> None:
        first = self._rows.page_start
        self._events, table, count = await self.database.call(self._read, first)
        self._rows.show(table, first=first, count=count)
        self._describe()

    def _read(self, store: Store, first: int) -> tuple[list[Row], Table, int]:
        source = "from event" + " where level != 'info'" * self._only_warnings
        events = store.query(f"select * {source} order by id desc limit ? offset ?", [PAGE, first])
        rows: list[list[str | Text]] = [
            [
                f"{datetime.fromisoformat(event['time']).astimezone():%b %d %H:%M:%S}",
                Text(printable(event["level"]), _STYLES.get(event["level"], "")),
                str(event["campaign_id"] or ""),
                event["message"][:300],
            ]
            for event in events
        ]
        return events, Table(_COLUMNS, rows), store.query(f"select count(*) as n {source}")[0]["n"]

    @property
    def _event(self) -> Row:
        return {} if self._rows.place is None else self._events[self._rows.place]

    @on(Rows.Moved)
    def _describe(self) -> None:
        nothing = (
            ""
            if self._rows.count
            else "No warnings or errors."
            if self._only_warnings
            else "No events."
        )
        self._detail.show(Text(printable(self._event.get("message", nothing))))

    def on_rows_page_needed(self) -> None:
        self.reload()

    def action_filter(self) -> None:
        self._only_warnings = not self._only_warnings
        self._rows.move_to(0)
        self.reload()

    @on(Rows.Clicked)
    async def action_open(self) -> None:
        if campaign_id := self._event.get("campaign_id"):
            await self.app.show_campaign(campaign_id)
