"""A list of numbers in a text file, as MATLAB, numpy, C++ and spreadsheets write one.

    text -> lines without comments -> headings, and rows of cells -> columns -> values

What could mean two things is refused, with its line. `commas` tells decimal commas from
separators, and `columns` tells what each column holds.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from campaigns.definition.columns import PANDAS_HEADER, Row, names_parts, values_of
from campaigns.definition.commas import Line, LineError, with_decimal_points
from campaigns.definition.textfile import Notice, read_text
from campaigns.errors import InputError
from radios.quantities import plain_text, read_complex

_HOW = "Write one number a line, such as 0.5 or 0.5+0.4i"
_REAL = r"(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?"
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.]) ?([+-]) ?({_REAL} ?\*? ?1?[ij])\b")
_SIGNED_IMAGINARY = re.compile(rf"[\d.] [+-]{_REAL}[ij]\b")
_CELL = re.compile(r"\([^()]*+\)|[,;]|[^\s,;\[\]{}\"']+")
_COMMENT = re.compile("[#%]|//")
_ASSIGNMENT = re.compile(r"^([a-z_]\w*+) ?= ?")
_NEXT_ROW = re.compile(r"[\]}] ?,? ?(?=[\[{])|;")
_NAME = re.compile(r"[(<]?[^\W\d](?!.*[.,]\d).*")
_NO_NAME = re.compile(r"[ol][ol\d]*(e[-+]?\d+)?|e[-+]\d+|nan|inf(inity)?|n/?a|null|none|err:\d+")
_TRAPS = {
    r"(?<![\w#])#(¡?[A-Z][A-Z/0_]++[!?]|N/[AD]\b|NV\b)|\d\.#": (
        "has an error cell in place of a number. Correct it where the file was made"
    ),
    r"\d%\"?\s*+($|[,;]|[-\d])": "has a percentage. Write 0.25 for 25%",
    r"\d['’\u00a0\u2009\u202f]\d{3}(?![\d.]\d{3})": "has a thousands separator. Leave it out",
}
_IN_BRACKETS = re.compile(rf"\( ?{_REAL} ?\)")
_LEADING_ZERO = re.compile(r"0\d\d(\.\d*)?")


def read_numbers(path: Path, notice: Notice) -> NDArray[np.complex128]:
    """Return a file's numbers, in order. docs/campaigns.md lists the forms."""
    written = read_text(path, notice).split("\n")
    try:
        header, lines = _split_headings(written)
        is_list = any(re.search(r"[\[{]|\.\.\.$", line.text) for line in lines)
        lines = lines if is_list else with_decimal_points(lines, header)
        if not (rows := _rows(lines, is_list)):
            raise InputError(f"{path}: holds no number. {_HOW}.")
        is_wrapped = is_list or all(re.search(r"[^,],$", line.text) for line in lines[:-1])
        is_matrix = is_list and any(_NEXT_ROW.search(line.text.rstrip(";")) for line in lines)
        return values_of(rows, header, is_wrapped=is_wrapped and not is_matrix)
    except LineError as error:
        number, problem = error.args
        shown = written[number - 1].strip()[:60]
        raise InputError(f'{path}: line {number}, "{shown}", {problem}.') from None


def numbers_text(values: NDArray[Any]) -> str:
    """Return one value a line, as `read_numbers`, MATLAB and numpy read them."""
    if np.iscomplexobj(values):
        return "".join(f"{value.real:.9g}{value.imag:+.9g}j\n" for value in values)
    return "".join(f"{value:.9g}\n" for value in values)


def _split_headings(written: list[str]) -> tuple[Line | None, list[Line]]:
    """Return the header, and the lines of numbers.

    It is the last heading or comment above them, unless units or a remark follow the parts' names.
    """
    header, lines, empty = None, list[Line](), 0
    headings = list[Line]()
    for number, whole in enumerate(written, 1):
        code = _COMMENT.split(whole, maxsplit=1)[0]
        text = plain_text(code).lower()
        if not lines and (_is_heading(text) or text.startswith("sep=")):
            header, empty = Line(number, plain_text(whole.replace("\t", ";")).lower()), 0
            headings.append(header)
            continue
        for pattern, problem in _TRAPS.items() if code != whole or not _is_plain(code) else ():
            if (found := re.search(pattern, whole)) and found.start() <= len(code):
                raise LineError(number, problem)
        if text == '""':  # How CSV writes a missing value in a single column.
            empty = empty or number
        elif text.strip(',;" '):
            if empty:
                raise LineError(empty, "has an empty cell. Fill it, or remove the line")
            lines.append(Line(number, text))
        elif code != whole and not lines:
            text = plain_text(whole.replace("\t", ";")).lower().lstrip("#%/ ")
            headings.append(Line(number, text, is_comment=True))
            if header is None or header.is_comment:
                header = headings[-1]
    if header and not (names_parts(header) or PANDAS_HEADER.fullmatch(header.text)):
        header = next(filter(names_parts, reversed(headings)), header)
    return header, lines


def _is_plain(code: str) -> bool:
    return code.isascii() and "'" not in code


def _is_heading(text: str) -> bool:
    """Tell names and titles from numbers, and from numbers that were mistyped."""
    if PANDAS_HEADER.fullmatch(text):
        return True
    cells = [cell for cell in _CELL.findall(text) if cell not in ",;"]
    if not cells or _ASSIGNMENT.match(text) or all(map(_is_number, cells)):
        return False
    names = [len(c) < 99 and bool(_NAME.fullmatch(c)) and not _NO_NAME.fullmatch(c) for c in cells]
    is_title = names[0] and sum(names) > 1 and not re.search(r"[\[{]", text)
    is_title &= sum(map(_is_number, cells)) <= sum(names)
    return all(names) or is_title or bool(re.fullmatch(r"[a-z]{3,} \d+|unnamed: 0[,;].*", text))


def _is_number(cell: str) -> bool:
    try:
        read_complex(cell)
    except ValueError:
        return False
    return True


def _rows(lines: list[Line], is_list: bool) -> list[Row]:
    rows: list[Row] = []
    for number, text, _ in lines:
        if named := _ASSIGNMENT.match(text):
            text = text[named.end() :]
            is_setting = len(lines) > 1 and _is_number(text.rstrip(";"))
            if is_setting or (rows and re.search(r"(^|_)(im|imag|q|phase)$", named[1])):
                raise LineError(number, f"sets another variable. Remove it. {_HOW}")
        text = _join_parts(number, text.removesuffix("..."))
        for part in _NEXT_ROW.split(text) if is_list else [text]:
            if cells := _cells(part.lstrip(", ") if is_list else part):
                values = [_value(number, cell, place) for place, cell in enumerate(cells)]
                rows.append(Row(number, cells, values))
    return rows


def _join_parts(number: int, text: str) -> str:
    """Close up "1 - 2i". Where spaces alone part the values, "1 -2i" may as well be two of them."""

    def joined(field: str) -> str:
        return _SPACED_COMPLEX.sub(lambda m: m[1] + m[2].replace(" ", ""), field)

    for field in re.split("[,;()]", text):
        found = _SIGNED_IMAGINARY.search(field)
        cells = _CELL.findall(joined(field)) if found else []
        # numpy pads values so, but gives each of them both parts, with a point in each.
        if found and len(cells) > 1 and any(cell.count(".") != 2 for cell in cells):
            problem = f"has {found[0][2:22]}, which may be a value or the end of the one before"
            raise LineError(number, f"{problem}. Put commas between the values, or one a line")
    return joined(text)


def _cells(text: str) -> list[str]:
    """Return a row's cells up to the last that is not empty."""
    cells, is_open = [], True
    for token in _CELL.findall(text):
        is_separator = token in ",;"
        if is_open or not is_separator:
            cells.append("" if is_separator else token)
        is_open = is_separator
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _value(number: int, cell: str, place: int) -> complex:
    if _IN_BRACKETS.fullmatch(cell):
        problem = f"has {cell[:20]}, which a spreadsheet writes for a negative number"
        raise LineError(number, f"{problem}. Write a minus sign, or leave the brackets out")
    if place and _LEADING_ZERO.fullmatch(cell):
        raise LineError(number, "seems to have a thousands separator. Leave it out")
    try:
        return read_complex(cell) if cell else 0
    except ValueError as error:
        raise LineError(number, f"has a value that {error}. {_HOW}") from None
