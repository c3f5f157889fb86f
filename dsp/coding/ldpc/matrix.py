"""The code of any parity-check matrix."""

import functools
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.arrays import Indices, Labels
from dsp.checks import as_count, as_indices
from dsp.coding.ldpc.code import LdpcCode
from dsp.coding.ldpc.graph import Graph

MOST_N = 20_000
MOST_ONES = 500_000


class MatrixLdpc(LdpcCode):
    """Each of `checks` lists the bits, counted from 0, whose sum is 0. Some may be redundant.

    k is n less the matrix's rank. The message lies at `message_places`: the first k bits, unless
    the other columns are singular. The decoders take the checks in the order given.

    >>> code = MatrixLdpc([[0, 1, 3], [1, 2, 4], [0, 2, 3, 4]], 5)
    >>> code.k, code.encode([[1, 0, 1]]).tolist()
    (3, [[1, 0, 1, 1, 1]])
    """

    def __init__(self, checks: Iterable[ArrayLike], n: int) -> None:
        n = as_count("n", n)
        if n > MOST_N:
            raise ValueError(
                f"a parity-check matrix may have up to {MOST_N} columns, not {n}: its encoder is "
                "found by elimination, whose time grows as the cube of that"
            )
        self._checks = _checked(checks, n)
        self._echelon = _eliminate(self._checks)
        if not self._echelon:
            raise ValueError("the parity-check matrix has no ones, so it checks nothing")
        if len(self._echelon) == n:
            raise ValueError(
                f"the parity-check matrix has rank {n} in {n} columns, which leaves no message "
                "bits. See whether its rows and columns are swapped"
            )
        super().__init__(n - len(self._echelon), n, 1)
        self._parity_places = np.array(sorted(self._echelon))
        self.message_places: Indices = np.setdiff1d(np.arange(n), self._parity_places)

    def _make_graph(self) -> Graph:
        sources = np.r_[self.message_places, self._parity_places]
        columns = np.argsort(sources)
        layers = [[(column, 0) for column in columns[check].tolist()] for check in self._checks]
        return Graph(1, layers, sources)

    @functools.cached_property
    def _packed_rows(self) -> NDArray[np.uint64]:
        size = -(-self.n // 64)
        rows = np.empty((len(self._echelon), size), np.uint64)
        for row, place in zip(rows, self._parity_places.tolist(), strict=True):
            row[:] = np.frombuffer(self._echelon[place].to_bytes(8 * size, "little"), "<u8")
        return rows

    def _encode(self, message: Labels) -> Labels:
        from dsp.coding.ldpc import _encoder_kernels as kernels

        coded = np.empty((len(message), self.n), np.uint8)
        kernels.substitute(
            message, self.message_places, self._packed_rows, self._parity_places, coded
        )
        return coded


def _checked(checks: Iterable[ArrayLike], n: int) -> list[Indices]:
    """Return the checks that are not empty."""
    rows = [as_indices("a check's bits", check) for check in checks]
    ones = sum(map(len, rows))
    if ones > MOST_ONES:
        raise ValueError(
            f"a parity-check matrix may have up to {MOST_ONES} ones, not {ones}: the decoder "
            "needs a sparse one"
        )
    for index, row in enumerate(rows):
        if row.size and not 0 <= row.min() <= row.max() < n:
            raise ValueError(f"check {index} has a bit that is not from 0 to {n - 1}")
        if len(set(row.tolist())) < row.size:
            raise ValueError(f"check {index} names a bit twice")
    return [row for row in rows if row.size]


def rank(checks: Iterable[ArrayLike], n: int) -> int:
    """Return how many of the checks are independent."""
    return len(_eliminate(_checked(checks, n)))


def _eliminate(checks: list[Indices]) -> dict[int, int]:
    """Return independent sums of the checks, as integers, each under its own highest bit."""
    echelon: dict[int, int] = {}
    for check in checks:
        row = sum(1 << bit for bit in check.tolist())
        while other := echelon.get(row.bit_length() - 1):
            row ^= other
        if row:
            echelon[row.bit_length() - 1] = row
    return echelon
