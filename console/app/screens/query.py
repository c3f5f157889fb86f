"""Read-only SQL on the database."""

import asyncio
import itertools
import threading
import time
from pathlib import Path
from typing import Any, ClassVar

from rich.text import Text
from textual import on, work
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, Vertical, VerticalScroll

from console.app import sql
from console.app.base.dialogs import Dialog, Pick
from console.app.base.page import Page
from console.app.database import USER_ERRORS
from console.app.widgets.plain_text import PlainText
from console.app.widgets.query_editor import QueryEditor
from console.app.widgets.rows import Rows
from console.display.answer import answer_table, whole_cell
from console.display.output import printable
from console.display.table import Column, Table
from console.export.rows import EXTENSIONS, write_rows
from results.read_only_sql import read_only_query, view_columns

_PAGE_ROWS = 200
_QUICK_SECONDS = 0.3  # Keys typed ahead wait so long for a query's rows.


class WholeCell(Dialog[None]):
    BINDINGS: ClassVar = [Binding("enter", "dismiss(None)", show=False)]

    def __init__(self, title: str, value: object) -> None:
        super().__init__(title)
        self._text = Text(whole_cell(value))

    def contents(self) -> ComposeResult:
        yield VerticalScroll(PlainText(self._text))


class QueryPage(Page):
    HELP = """Queries only read, and never hold up the runner. Tab completes the name of a view or a
        column, and else moves between the query, its rows and the list of views. In the rows, the arrows
        move from cell to cell, and enter shows the whole of one. In the list, enter opens a view, or
        puts a column's name into the query."""
    HORIZONTAL_BREAKPOINTS: ClassVar = [(0, "-narrow"), (120, "-wide")]  # type: ignore[misc]
    BINDINGS: ClassVar = [
        Binding("enter", "cell", "Cell", tooltip="In the rows, the whole of a cell"),
        Binding("enter", "enter", "Run", tooltip="Or f5. ^j begins a new line"),
        Binding("f5", "enter", show=False),
        Binding("ctrl+j", "new_line", show=False),
        Binding("escape", "escape", "Stop/back", tooltip="Cancel a slow query"),
        Binding("ctrl+l", "examples", "Examples", tooltip="Queries to start from"),
        Binding("ctrl+r", "history", "History", tooltip="Your earlier queries"),
        Binding("ctrl+s", "export", "Export", tooltip="Every row, as CSV or JSON"),
        Binding("ctrl+n", "page(1)", "Next page", tooltip=f"The next {_PAGE_ROWS} rows"),
        Binding("ctrl+b", "page(-1)", "Previous page"),
        Binding("f1", "app.help", "Help"),
    ]

    def __init__(self) -> None:
        super().__init__()
        self._editor = QueryEditor(
            next(iter(sql.EXAMPLES.values())), id="sql", highlight_cursor_line=False
        )
        self._editor.cursor_blink = False
        self._status, self._rows = (
            PlainText(classes="note ruled"),
            Rows(id="answer", wide=True, cells=True),
        )
        self._list = Rows(id="columns", titles=False)
        self._views: dict[str, list[str]] = {}
        self._names: list[tuple[str, str | None]] = []
        self._open_view, self._query, self._first, self._has_more = "results", "", 0, False
        self._cancelled: threading.Event | None = None
        self._values: list[tuple[Any, ...]] = []
        self.status = ""

    def contents(self) -> ComposeResult:
        yield Horizontal(
            Vertical(self._editor, self._status, self._rows), self._list, classes="ruled"
        )

    def on_mount(self) -> None:
        self._editor.select_all()
        self._show_status("Type a query, or press enter to run this one.")

    def on_unmount(self) -> None:
        if self._cancelled:
            self._cancelled.set()

    async def load(self) -> None:
        if (views := await self.database.call(view_columns)) != self._views:
            self._views = self._editor.views = views
            self._list_views()

    def _list_views(self, cursor: int | None = None) -> None:
        self._names, rows = [], []
        for view, columns in self._views.items():
            shown = columns if view == self._open_view else []
            self._names += [(view, None), *((view, column) for column in shown)]
            rows.append([Text(printable(f"{'▾' if shown else '▸'} {view}"), "cyan")])
            rows += [[Text(printable(f"  {column}"))] for column in shown]
        self._list.show(Table([Column("", is_text=True)], rows), cursor=cursor)

    @on(Rows.Clicked, "#columns")
    def _use_name(self) -> None:
        view, column = self._names[self._list.cursor] if self._names else ("", None)
        if column:
            self._editor.replace(column, *self._editor.selection, maintain_selection_offset=False)
            self._editor.focus()
        elif view:
            self._open_view = "" if view == self._open_view else view
            self._list_views(list(self._views).index(view))

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "page":
            return self._has_more if parameters == (1,) else self._first > 0
        return action != "cell" or self._rows.has_focus

    @on(Rows.Clicked, "#answer")
    def action_cell(self) -> None:
        row, column = self._rows.place, self._rows.column
        if row is not None:
            title = f"{self._rows.table.columns[column].title}, row {self._first + row + 1:,}"
            self.app.push_screen(WholeCell(title, self._values[row][column]))

    @work
    async def action_enter(self) -> None:
        if self._list.has_focus:
            self._use_name()
        elif text := self._editor.text.strip():
            await self._run_briefly(text, 0)

    async def _run_briefly(self, text: str, first: int) -> None:
        """Begin a query, and wait for it only if it is quick."""
        worker, deadline = self._run(text, first), time.monotonic() + _QUICK_SECONDS
        while not worker.is_finished and time.monotonic() < deadline:
            await asyncio.sleep(0.005)

    def action_new_line(self) -> None:
        self._editor.insert("\n")

    @work
    async def action_page(self, pages: int) -> None:
        await self._run_briefly(self._query, self._first + pages * _PAGE_ROWS)

    async def action_escape(self) -> None:
        if self._cancelled:
            self._cancelled.set()
        else:
            await self.app.action_go("queue")

    @work
    async def action_examples(self) -> None:
        pick = Pick("Examples", ((name, "") for name in sql.EXAMPLES))
        if name := await self.app.push_screen_wait(pick):
            self._editor.text = sql.EXAMPLES[name]
            await self._run_briefly(self._editor.text, 0)

    @work
    async def action_history(self) -> None:
        queries = {" ".join(query.split()): query for query in sql.history()}
        if line := await self.app.push_screen_wait(Pick("History", ((q, "") for q in queries))):
            self._editor.text = queries[line]

    def _show_status(self, status: str, style: str = "dim") -> None:
        self.status = status
        self._status.show(Text(printable(status), style), layout=True)

    def _begin(self) -> threading.Event:
        """Cancel the running query, whose thread outlives its worker, and return a new flag."""
        if self._cancelled:
            self._cancelled.set()
        self._cancelled = threading.Event()
        self._show_status("Running… Escape cancels it.", "yellow")
        return self._cancelled

    @work(exclusive=True, group="query")
    async def _run(self, text: str, first: int) -> None:
        began, cancelled = time.monotonic(), self._begin()
        try:
            names, rows, has_more = await asyncio.to_thread(self._read_page, text, first, cancelled)
        except USER_ERRORS as error:
            self._first, self._has_more, self._values = 0, False, []
            self._rows.show(Table((), ()))
            self._show_status(str(error), "red")
        else:
            self._query, self._first, self._has_more, self._values = text, first, has_more, rows
            self._rows.show(answer_table(names, rows), cursor=0)
            span = f"Rows {first + 1:,} to {first + len(rows):,}" if rows else "No rows"
            self._show_status(
                f"{span}{', and more' * has_more}, in {time.monotonic() - began:.2f} s"
            )
        self._end(cancelled)
        self.refresh_bindings()

    def _end(self, cancelled: threading.Event) -> None:
        """The flag may be that of a later query by now."""
        if self._cancelled is cancelled:
            self._cancelled = None

    def _read_page(
        self, text: str, first: int, cancelled: threading.Event
    ) -> tuple[list[str], list[tuple[Any, ...]], bool]:
        """Each page runs the query anew, since an open cursor would make the runner's log grow."""
        self.database.open().close()
        sql.remember(text)
        with read_only_query(self.database.path, text, cancelled) as (names, cursor):
            rows = list(itertools.islice(cursor, first, first + _PAGE_ROWS + 1))
        return names, rows[:_PAGE_ROWS], len(rows) > _PAGE_ROWS

    @work
    async def action_export(self) -> None:
        """A running query is left alone until there is a file to write."""
        text = self._editor.text.strip()
        if text and (
            path := await self.ask_where_to_write("Export every row to", "query.csv", EXTENSIONS)
        ):
            self._export(text, path)

    @work(exclusive=True, group="query")
    async def _export(self, text: str, path: Path) -> None:
        cancelled = self._begin()
        try:
            count = await asyncio.to_thread(self._write_file, text, path, cancelled)
            self._show_status(f"Wrote {count:,} rows to {path}.", "green")
        except USER_ERRORS as error:
            self._show_status(str(error), "red")
        self._end(cancelled)

    def _write_file(self, text: str, path: Path, cancelled: threading.Event) -> int:
        with read_only_query(self.database.path, text, cancelled) as (names, cursor):
            return write_rows(path, names, cursor)
