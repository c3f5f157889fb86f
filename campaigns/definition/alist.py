"""Parity-check matrices in MacKay's alist form, as people publish them.

n m; the largest column and row weights; each column's weight; each row's weight;
then the rows of each column, and the columns of each row, from 1. A 0 is padding.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from campaigns.definition.textfile import Notice, read_text
from campaigns.errors import InputError
from dsp.coding.ldpc import matrix
from radios.parameters import quote

_MOST_BYTES = 16 << 20
# A matrix written rows first has few redundant checks, and so next to no message bits as written.
_LEAST_OVERCOMPLETE_RATE = 1 / 4
_FLOAT = re.compile(r"\d+\.\d*(e\+?\d\d?)?", re.ASCII | re.IGNORECASE)
_COMMENT = re.compile(r"(#|%|//).*")


class _Numbers(NamedTuple):
    """A file's numbers in order, each with its line."""

    values: NDArray[np.int64]
    lines: NDArray[np.int64]


class _AlistError(Exception):
    pass


def read_alist(path: Path, notice: Notice) -> NDArray[np.int32]:
    """Return (rows, columns), and after that the (row, column) of each one, from 0 and in order."""
    try:
        shape, ones = _matrix(_numbers(read_text(path, notice, _MOST_BYTES)))
    except _AlistError as error:
        raise InputError(f"{path}: {error}.") from None
    m, n = shape
    if m > n and (k := _message_bits(shape, ones)) >= _LEAST_OVERCOMPLETE_RATE * n:
        notice(f"{path}: has more checks than bits, and was read as written: k = {k}, n = {n}")
    elif m > n:
        notice(f"{path}: has more checks than bits, so it was read as rows first: n = {m}")
        shape, ones = (n, m), np.unique(ones[:, ::-1], axis=0)
    return np.vstack([shape, ones]).astype(np.int32)


def _message_bits(shape: tuple[int, int], ones: NDArray[Any]) -> int:
    """Return the k of the matrix as written, or 0 if it is too large for a code."""
    (m, n), (rows, columns) = shape, ones.T
    if n > matrix.MOST_N or len(ones) > matrix.MOST_ONES:
        return 0
    return n - matrix.rank(np.split(columns, np.searchsorted(rows, np.arange(1, m))), n)


def _numbers(text: str) -> _Numbers:
    values, lines = list[int](), list[int]()
    for number, line in enumerate(text.split("\n"), 1):
        words = re.sub(r'[,;"\u200b]', " ", _COMMENT.sub("", line)).split()
        values += (_whole(word, number) for word in words)
        lines += [number] * len(words)
    return _Numbers(np.array(values, np.int64), np.array(lines, np.int64))


def _whole(word: str, line: int) -> int:
    """MATLAB's `save -ascii` and numpy's `savetxt` write whole numbers as 7.0e+00."""
    if not (
        (word.isascii() and word.isdigit()) or (_FLOAT.fullmatch(word) and float(word) % 1 == 0)
    ):
        raise _AlistError(
            f"line {line} has {quote(word)}, where an alist file has whole numbers from 0. Begin a "
            "comment with #"
        )
    if float(word) >= 1e9:
        raise _AlistError(f"line {line} has {quote(word)}, which is too large. Correct it")
    return int(float(word))


def _matrix(numbers: _Numbers) -> tuple[tuple[int, int], NDArray[Any]]:
    values, lines = numbers
    if len(values) < 4 or min(values[:2]) < 1 or np.count_nonzero(lines == lines[0]) > 4:
        raise _AlistError(
            'is not an alist file. Its first line has the columns and the rows, such as "96 48"'
        )
    n, m = values[:2].tolist()
    if len(values) < (start := 4 + n + m):
        raise _AlistError(
            f"ends within the weights of its {n:,} columns and {m:,} rows. Copy it again, or "
            f"correct line {lines[0]}"
        )
    of_columns, of_rows = values[4 : 4 + n], values[4 + n : start]
    if (count := int(of_columns.sum())) != of_rows.sum():
        raise _AlistError(
            f"the weights of its {n:,} columns (line {lines[4]}) add up to {count:,}, but those "
            f"of its {m:,} rows (line {lines[4 + n]}) to {of_rows.sum():,}. Correct them, or line "
            f"{lines[0]}"
        )
    is_entry = values[start:] > 0
    entries = _Numbers(values[start:][is_entry], lines[start:][is_entry])
    if len(entries.values) not in (count, 2 * count):
        _refuse_counting_from_zero(values[start:], count, n, m)
        _refuse_count(entries, np.r_[of_columns, of_rows], n)
    by_column = _pairs(entries, 0, of_columns, m, "row")[:, ::-1]
    ones = np.unique(by_column, axis=0)
    if len(entries.values) > count:
        by_row = _pairs(entries, count, of_rows, n, "column")
        is_alone = ~np.isin(by_row @ [n, 1], ones @ [n, 1])
        for k in np.flatnonzero(is_alone)[:1]:
            row, column = by_row[k] + 1
            raise _AlistError(
                f"line {entries.lines[count + k]} puts column {column} in row {row}, but that "
                "column's own line lacks the row. Correct one of them"
            )
    elif not np.array_equal(np.bincount(ones[:, 0], minlength=m), of_rows):
        raise _AlistError(
            "lists only its columns, which disagree with the rows' weights. Copy it again"
        )
    return (m, n), ones


def _refuse_counting_from_zero(lists: NDArray[Any], count: int, n: int, m: int) -> None:
    if len(lists) == 2 * count and lists[:count].max() == m - 1 and lists[count:].max() == n - 1:
        raise _AlistError("counts its rows and columns from 0. Add 1 to each, as 0 is padding")


def _refuse_count(entries: _Numbers, weights: NDArray[Any], n: int) -> None:
    """Name the first line that has not as many entries as its weight."""
    lines, counts = np.unique(entries.lines, return_counts=True)
    owners = np.flatnonzero(weights)
    for line, count, owner in zip(lines[:-1], counts, owners, strict=False):
        if count != weights[owner]:
            name = f"column {owner + 1}" if owner < n else f"row {owner - n + 1}"
            raise _AlistError(
                f"line {line} has {count} entries, but the weight of {name} is {weights[owner]}. "
                "Correct one of them"
            )
    cure = "Copy it again" if len(entries.values) < weights.sum() else "Remove what follows them"
    raise _AlistError(
        f"has {len(entries.values):,} entries, where its weights call for {weights.sum():,}. {cure}"
    )


def _pairs(entries: _Numbers, first: int, weights: NDArray[Any], most: int, noun: str) -> Any:
    """Return (owner, entry) for one half of the lists, from 0."""
    values, lines = (part[first : first + weights.sum()] for part in entries)
    for k in np.flatnonzero(values > most)[:1]:
        raise _AlistError(f"line {lines[k]} names {noun} {values[k]}. Use 1 to {most}")
    pairs = np.c_[np.repeat(np.arange(len(weights)), weights), values - 1]
    firsts = np.unique(pairs, axis=0, return_index=True)[1]
    for k in np.delete(np.arange(len(pairs)), firsts)[:1]:
        raise _AlistError(f"line {lines[k]} names {noun} {values[k]} twice. Name each once")
    return pairs
