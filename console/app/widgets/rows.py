"""A table with a cursor that draws only the lines in view, so that its length costs nothing."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import ClassVar

from rich.text import Text
from textual import events
from textual.binding import Binding
from textual.geometry import Region
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget

from console.display.table import Table, fit_cell, fit_columns

PAGE = 300
"""How many rows to give a table that holds only a part of its rows."""
_GAP = 2
_WIDEST = 48
_WHEEL_ROWS = 3


def strip_of(line: Text, widget: Widget) -> Strip:
    """Return a line for a widget's `render_line`."""
    whole = Text.assemble(line, end="")  # This turns the line's own style into a span.
    strip = Strip(whole.render(widget.app.console)).adjust_cell_length(widget.size.width)
    return strip.apply_style(widget.rich_style)


class Rows(Widget, can_focus=True):
    """With `wide`, no column is dropped, and left and right bring the others into view."""

    BINDINGS: ClassVar = [
        Binding("up,k", "step(-1)", show=False),
        Binding("down,j", "step(1)", show=False),
        Binding("pageup", "turn(-1)", show=False),
        Binding("pagedown", "turn(1)", show=False),
        Binding("home", "turn(-1000000000)", show=False),
        Binding("end", "turn(1000000000)", show=False),
        Binding("left", "shift(-1)", show=False),
        Binding("right", "shift(1)", show=False),
    ]

    @dataclass
    class Event(Message):
        rows: "Rows"

        @property
        def control(self) -> "Rows":
            return self.rows

    class Moved(Event):
        """The cursor is on another row."""

    class Clicked(Event):
        """The row under the cursor was clicked again."""

    class PageNeeded(Event):
        """Rows that are not loaded are in view. Load a page from `page_start`."""

    def __init__(self, *, id: str | None = None, titles: bool = True, wide: bool = False) -> None:
        super().__init__(id=id)
        self.cursor = self.count = 0
        self.table = Table((), ())
        self._first = self._top = self._left = 0
        self._titles, self._wide = int(titles), wide
        self._skipped: Collection[int] = ()
        self._widths: tuple[int, dict[int, int]] | None = None

    def show(
        self,
        table: Table,
        *,
        first: int = 0,
        count: int | None = None,
        cursor: int | None = None,
        skipped: Collection[int] = (),
    ) -> None:
        """Show `table` as the rows from `first` on, of `count`. The cursor avoids `skipped`."""
        if table.columns != self.table.columns:
            self._left = 0
        self.table, self._first, self._skipped, self._widths = table, first, skipped, None
        self.count = len(table.rows) if count is None else count
        self.move_to(self.cursor if cursor is None else cursor)

    @property
    def page_start(self) -> int:
        return max(0, self.cursor - PAGE // 2)

    @property
    def place(self) -> int | None:
        """The cursor's place in the table that was given, if that holds it."""
        place = self.cursor - self._first
        return place if 0 <= place < len(self.table.rows) else None

    def move_to(self, row: int, direction: int = 1) -> None:
        row = max(0, min(row, self.count - 1))
        for step in direction, -direction:
            while row in self._skipped and 0 <= row + step < self.count:
                row += step
        previous, self.cursor = self.cursor, row
        above = row - (row - 1 in self._skipped)
        self._top = max(0, min(self._top, above, self.count - self._room), row - self._room + 1)
        if row != previous:
            self.post_message(self.Moved(self))
        end = min(self._top + min(self._room, PAGE // 2), self.count)
        if (
            self._top < min(self._first, row)
            or end > self._first + len(self.table.rows)
            or row < self._first
        ):
            self.post_message(self.PageNeeded(self))
        self.refresh()

    def cursor_cell(self, column: int) -> Region:
        """Return where the cursor's row is, from this column to the right edge."""
        x = 1 + sum(width + _GAP for index, width in self._fitted().items() if index < column)
        return Region(x, self.cursor - self._top + self._titles, max(1, self.size.width - x - 1), 1)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "shift" or self._wide

    def action_step(self, rows: int) -> None:
        self.move_to(self.cursor + rows, 1 if rows > 0 else -1)

    def action_turn(self, pages: int) -> None:
        self.action_step(pages * self._room)

    def action_shift(self, columns: int) -> None:
        self._left = max(0, min(self._left + columns, len(self.table.columns) - 1))
        self.refresh()

    def on_mouse_scroll_down(self) -> None:
        self.action_step(_WHEEL_ROWS)

    def on_mouse_scroll_up(self) -> None:
        self.action_step(-_WHEEL_ROWS)

    def on_click(self, event: events.Click) -> None:
        at = event.get_content_offset(self)
        if at is None or at.y < self._titles:
            return
        row = self._top + at.y - self._titles
        if at.x == self.size.width - 1 and self.count > self._room:
            self.move_to((at.y - self._titles) * self.count // max(1, self._room - 1))
        elif row == self.cursor:
            self.post_message(self.Clicked(self))
        elif row < self.count:
            self.move_to(row)

    def on_resize(self) -> None:
        self.move_to(self.cursor)

    @property
    def _room(self) -> int:
        return max(1, (self.size.height or PAGE // 2) - self._titles)

    def _fitted(self) -> dict[int, int]:
        room = 1 << 20 if self._wide else self.size.width - 2
        if self._widths is None or self._widths[0] != room:
            self._widths = room, fit_columns(self.table.columns, self.table.measured, room)
        widths = self._widths[1]
        if self._wide and len(widths) > 1:
            return {i: min(width, _WIDEST) for i, width in widths.items() if i >= self._left}
        return widths

    def render_line(self, y: int) -> Strip:
        row, width, columns = self._top + y - self._titles, self.size.width - 1, self.table.columns
        cells: Sequence[str | Text] = ()
        if y < self._titles:
            cells = [Text(column.title, "bold") for column in columns]
        elif 0 <= row - self._first < len(self.table.rows):
            cells = self.table.rows[row - self._first]
        line = Text(" ")
        if len(cells) == len(columns):
            for index, room in self._fitted().items():
                if line.cell_len < width:
                    line.append(fit_cell(cells[index], columns[index], room)).append(" " * _GAP)
        elif cells:
            line.append(cells[0])
        line.rstrip()
        line.truncate(width, overflow="ellipsis", pad=True)
        if y >= self._titles and row == self.cursor and self.count:
            line = (
                Text(line.plain, "reverse")
                if self.has_focus or not self.can_focus
                else Text(f"›{line.plain[1:]}", "bold")
            )
        return strip_of(Text.assemble(line, self._scroll_mark(y - self._titles)), self)

    def _scroll_mark(self, y: int) -> Text:
        room, hidden = self._room, self.count - self._room
        if y < 0 or hidden <= 0:
            return Text(" ")
        length = max(1, room * room // self.count)
        start = round((room - length) * self._top / hidden)
        return Text("┃", "cyan") if start <= y < start + length else Text("│", "dim")
