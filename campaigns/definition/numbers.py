"""A list of numbers in a text file, as MATLAB, numpy, C++ and spreadsheets write one."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from campaigns.definition.textfile import Notice, read_text
from campaigns.errors import InputError
from radios.quantities import plain_text, read_complex

_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.]) ?([+-]) ?({_REAL} ?\*? ?1?[ij])\b")
_TOKEN = re.compile(r"\([^()]*\)|[^\s,;\[\]{}\"']+")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:e[+-]?\d+)?")


def read_numbers(path: Path, notice: Notice) -> NDArray[np.complex128]:
    """Return a file's numbers, in order.

    They stand one a line, or separated on lines. Two columns of real numbers are real and imaginary
    parts, and two of complex ones are read one after the other. Comments and a header are skipped.
    """
    lines = [re.split("[#%]|//", line)[0] for line in read_text(path, notice).split("\n")]
    numbered = [(n, text) for n, line in enumerate(lines, 1) if (text := plain_text(line).lower())]
    has_decimal_commas = _has_decimal_commas([text for _, text in numbered])
    rows: list[list[complex]] = []
    is_complex = False
    for place, (number, line) in enumerate(numbered):
        text = re.sub(r"^[a-z_]\w* ?= ?|\.\.\.$", "", line)
        text = text.replace(",", ".") if has_decimal_commas else text
        tokens = _TOKEN.findall(_SPACED_COMPLEX.sub(lambda m: m[1] + m[2].replace(" ", ""), text))
        try:
            row = [read_complex(token) for token in tokens]
        except ValueError as error:
            if place == 0 and _is_header(tokens):
                continue
            raise InputError(
                f"{path}: line {number} has a value that {error}: {lines[number - 1].strip()[:60]}\n"
                "Write one number a line, such as 0.5 or 0.5+0.4i."
            ) from None
        is_complex |= any(token[-1] in "ij" or "," in token for token in tokens)
        rows += [row] if row else []
    if not rows:
        raise InputError(f"{path}: holds no number. Write one a line, such as 0.5 or 0.5+0.4i.")
    if len(rows) > 2 and all(len(row) == 2 for row in rows):
        columns = np.array(rows).T
        return columns.ravel() if is_complex else columns[0] + 1j * columns[1]
    return np.array([value for row in rows for value in row])


def numbers_text(values: NDArray[Any]) -> str:
    """Return one value a line, as `read_numbers`, MATLAB and numpy read them."""
    if np.iscomplexobj(values):
        return "".join(f"{value.real:.9g}{value.imag:+.9g}j\n" for value in values)
    return "".join(f"{value:.9g}\n" for value in values)


def _is_header(tokens: list[str]) -> bool:
    return not any(re.fullmatch(r"[-+]?(nan|inf\w*|[\d.].*)", token) for token in tokens[:1])


def _has_decimal_commas(lines: list[str]) -> bool:
    """Tell whether a spreadsheet wrote "0,5" for a half: beside semicolons, or as a long fraction."""
    cells = [cell.strip('"') for line in lines[1:] for cell in re.split("[; ]", line) if cell]
    if not cells or not all(_DECIMAL_COMMA.fullmatch(c) or c.lstrip("-").isdigit() for c in cells):
        return False
    return len(cells) >= len(lines) + 1 or any(re.search(r",(0\d|\d{3})", cell) for cell in cells)
