"""What a comma means in a file of numbers: "1,5" is one and a half, or 1 and 5."""

import re
from typing import NamedTuple


class Line(NamedTuple):
    number: int
    text: str
    is_comment: bool = False


class LineError(Exception):
    """A line's number, and what is wrong with it."""


_PART = r"\d++(?:,\d++)?(?:e[+-]?\d++)?"
_DECIMAL = re.compile(rf"\(?[-+]?{_PART}(?:[-+]{_PART})?[ij]?\)?|[-+]")
_ONLY_DECIMAL = re.compile(r"^-0,|,0\d|,\d++e|,\d++[-+]")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})++(\.\d++)?")
_DOTTED_THOUSANDS = re.compile(r"[-+]?(0|[1-9]\d{0,2}(\.\d{3})*+)(,\d++)?")
_HAS_THOUSANDS = "may have a thousands separator. Leave it out, and write decimals with a point"


def with_decimal_points(lines: list[Line], header: Line | None) -> list[Line]:
    """Return the lines with a point for each decimal comma. The commas that are left separate."""
    fields = [_fields(line.text) for line in lines]
    every = [field for row in fields for field in row]
    with_comma = [field for field in every if "," in field]
    if not with_comma:
        return lines
    first = next(
        line.number for line, row in zip(lines, fields, strict=True) if with_comma[0] in row
    )
    is_quoted = any(re.search(r'"[^",]*+,[^",]++"', line.text) for line in lines)
    is_column = all(len(row) <= 1 for row in fields)
    if is_column and not is_quoted and header and not header.is_comment and _has_two_names(header):
        return lines
    is_one_list = is_column and len(lines) == 1
    if not is_one_list and _may_be_thousands(every, with_comma):
        raise LineError(first, _HAS_THOUSANDS)
    if all(field.startswith("(") for field in with_comma):  # Pairs, as C++ writes them.
        return lines
    if is_one_list or not all(map(_DECIMAL.fullmatch, every)) or _has_spaced_commas(lines):
        _refuse_two_separators(lines, fields)
        return lines
    is_decimal = is_quoted or not is_column or _is_decimal_column(every)
    if is_decimal is None:
        raise LineError(
            first,
            "may be one number with a decimal comma, or two numbers. Write decimals with a point, "
            'or put the line "re,im" above two columns',
        )
    if not is_decimal:
        return lines
    rows = (";".join(row).replace(",", ".") for row in fields)
    if not is_quoted:
        rows = (re.sub(r"(?<=\d),(?=\d)", ".", line.text) for line in lines)
    return [Line(line.number, row) for line, row in zip(lines, rows, strict=True)]


def _fields(text: str) -> list[str]:
    """Split a line at all but its bare commas."""
    text = re.sub(r',(?=")|(?<="),', ";", text) if '"' in text else text
    return [field for part in re.split('[; "]', text) if (field := part.rstrip(","))]


def _has_two_names(header: Line) -> bool:
    return bool(re.search(r",\S", header.text.rstrip(",")))


def _has_spaced_commas(lines: list[Line]) -> bool:
    return any(", " in line.text for line in lines)


def _may_be_thousands(every: list[str], with_comma: list[str]) -> bool:
    if all(map(_THOUSANDS.fullmatch, with_comma)):
        return True
    return (
        all(map(_DOTTED_THOUSANDS.fullmatch, every))
        and any("." in field for field in every)
        and not all(field.endswith((",0", ",1")) for field in with_comma)
        and not _counts_up(every)
    )


def _refuse_two_separators(lines: list[Line], fields: list[list[str]]) -> None:
    """In "0,25;0.5" and "0,25, 0,5" the bare comma is no separator like the others."""
    for line, row in zip(lines, fields, strict=True):
        if len(row) > 1 and any(re.fullmatch(r"[-+]?\d++,\d++(e[-+]?\d++)?", f) for f in row):
            raise LineError(line.number, "seems to have a decimal comma. Write it as a point")


def _counts_up(fields: list[str]) -> bool:
    starts = [field.partition(",")[0] for field in fields]
    counts = ([str(k) for k in range(first, first + len(starts))] for first in (0, 1))
    return len(starts) > 3 and starts in counts


def _is_decimal_column(fields: list[str]) -> bool | None:
    """Tell decimals from pairs of whole numbers, where each line is like "1,5". None if unsure."""
    fractions = [field.partition(",")[2] for field in fields]
    if _counts_up(fields):
        return False
    if any(map(_ONLY_DECIMAL.search, fields)):
        return True
    if "" in fractions:  # A spreadsheet that writes "1" does not write "1,0".
        return "0" not in fractions
    if set(fractions) <= {"0", "1"}:
        return False
    if "0" not in fractions and any(re.match(r"0,\d\d", field) for field in fields):
        return True
    return None
