"""The rows that a query gives, as text."""

import contextlib
import itertools
import json
from collections.abc import Iterator, Sequence
from typing import Any

from rich.cells import cell_len
from rich.text import Text

from campaigns.words import plural
from console.display.output import printable
from console.display.table import Column, Table

Rows = Sequence[Sequence[Any]]

_LONGEST_CELL = 200
_LONGEST_WHOLE = 20_000
_MEASURED_ROWS = 1000
_MOST_PADDING = 60


def cell_text(value: object) -> str:
    """
    >>> [cell_text(value) for value in (None, 1 / 3, 2450000001.0, b"abc")]
    ['NULL', '0.3333333', '2450000001', '3 bytes']
    """
    if isinstance(value, float):
        return f"{value:.0f}" if 1e7 <= abs(value) < 1e15 else f"{value:.7g}"
    if isinstance(value, bytes):
        return plural(len(value), "byte")
    return "NULL" if value is None else str(value)


def whole_cell(value: object) -> str:
    """Return a value with all its digits and lines. JSON is laid out, and a blob is in hex."""
    text = "NULL" if value is None else value.hex(" ") if isinstance(value, bytes) else str(value)
    if text.startswith("{") and len(text) <= _LONGEST_WHOLE:
        with contextlib.suppress(ValueError, RecursionError):
            text = json.dumps(json.loads(text), indent=2, ensure_ascii=False)
    if (more := len(text) - _LONGEST_WHOLE) > 0:
        text = f"{text[:_LONGEST_WHOLE]}…\n\nAn export has the other {more:,} characters."
    return "\n".join(map(printable, text.expandtabs(4).split("\n")))


def _columns(names: Sequence[str], rows: Rows) -> list[Column]:
    return [
        Column(printable(name), is_text=any(isinstance(row[k], str | bytes) for row in rows))
        for k, name in enumerate(names)
    ]


def answer_table(names: Sequence[str], rows: Rows) -> Table:
    cells: list[list[str | Text]] = [
        [Text("NULL", "dim") if v is None else cell_text(v)[:_LONGEST_CELL] for v in row]
        for row in rows
    ]
    return Table(_columns(names, rows), cells)


def answer_lines(names: Sequence[str], rows: Iterator[Sequence[Any]]) -> Iterator[str]:
    """Yield a table of any length. Its first rows set the widths; a wider cell is still whole."""
    first = list(itertools.islice(rows, _MEASURED_ROWS))
    columns = _columns(names, first)
    widths = [
        min(_MOST_PADDING, max(cell_len(printable(cell_text(cell))) for cell in cells))
        for cells in zip(names, *first, strict=True)
    ]
    for row in itertools.chain([names], first, rows):
        cells = []
        for value, column, width in zip(row, columns, widths, strict=True):
            text = printable(cell_text(value))
            padding = " " * (width - (len(text) if text.isascii() else cell_len(text)))
            cells.append(text + padding if column.is_text else padding + text)
        yield "  ".join(cells).rstrip()
