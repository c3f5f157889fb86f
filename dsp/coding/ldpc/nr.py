"""The LDPC codes of 5G NR (3GPP TS 38.212), with rate matching at redundancy version 0."""

import functools

import numpy as np

from dsp.arrays import Labels, Real
from dsp.checks import as_count
from dsp.coding.ldpc.code import LdpcCode
from dsp.coding.ldpc.cyclic import CyclicEncoder, dual_diagonal_encoder
from dsp.coding.ldpc.graph import ERASED, KNOWN_ZERO, Graph
from dsp.coding.ldpc.standards import read_table

NR_MOST_K = {1: 8448, 2: 3840}
"""For each base graph."""

_MESSAGE_COLUMNS = {1: 22, 2: 10}
_ROWS = {1: 46, 2: 42}
_CORE_ROWS = 4
_PUNCTURED_COLUMNS = 2
_LIFTING_SETS = {
    base << power: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for power in range(8)
    if base << power <= 384
}
_CERTAIN = 1e6  # An LLR that a sum can hold, where two infinite ones might give NaN.


class NrLdpc(LdpcCode):
    """One code block with no CRC and no interleaver: the first n bits of the circular buffer.

    The buffer lacks the first 2 z bits and the fillers, and repeats if n is longer. Left out,
    `base_graph` follows the standard's rule, except that only graph 1 holds a k above 3840.

    >>> code = NrLdpc(512, 1024)
    >>> code.base_graph, code.z
    (2, 64)
    """

    def __init__(self, k: int, n: int, base_graph: int | None = None) -> None:
        k, n = as_count("k", k), as_count("n", n)
        if base_graph not in (None, 1, 2):
            raise ValueError(f"5G NR has base graphs 1 and 2, not {base_graph}")
        if k > NR_MOST_K[1]:
            raise ValueError(f"5G NR's LDPC codes have k up to {NR_MOST_K[1]}, not {k}")
        if n <= k:
            raise ValueError(f"with k = {k}, n must be at least {k + 1}, not {n}")
        self.base_graph = int(base_graph or _base_graph(k, n))
        if k > NR_MOST_K[self.base_graph]:
            raise ValueError(f"base graph 2 has k up to {NR_MOST_K[2]}; k = {k} needs base graph 1")
        z = _lifting_size(k, self.base_graph)
        super().__init__(k, n, z)
        self._message_sent = max(k - _PUNCTURED_COLUMNS * z, 0)
        self._parity_sent = min(n - self._message_sent, _ROWS[self.base_graph] * z)
        self._distinct = self._message_sent + self._parity_sent
        self._columns = -(-k // z)

    @property
    def is_decodable(self) -> bool:
        """Whether enough parity is sent to find the message bits that are not, without noise."""
        sends_core = self._parity_sent >= _CORE_ROWS * self.z
        return sends_core or not self.graph.unreachable()[: self.k].any()

    def _make_graph(self) -> Graph:
        """Leave out the columns that are all fillers, and the rows whose parity is not sent."""
        z, columns, full = self.z, self._columns, _MESSAGE_COLUMNS[self.base_graph]
        rows = max(-(-self._parity_sent // z), _CORE_ROWS)
        kept = {old: new for new, old in enumerate([*range(columns), *range(full, full + rows)])}
        layers = [
            [
                (kept[int(column)], int(shifts.split(",")[_LIFTING_SETS[z]]) % z)
                for column, shifts in (entry.split(":") for entry in row)
                if int(column) in kept
            ]
            for row in read_table("nr", str(self.base_graph))[:rows]
        ]
        sources = np.full((columns + rows) * z, ERASED)
        sources[self.k - self._message_sent : self.k] = np.arange(self._message_sent)
        sources[self.k : columns * z] = KNOWN_ZERO
        sources[columns * z :][: self._parity_sent] = np.arange(self._message_sent, self._distinct)
        return Graph(z, layers, sources)

    @functools.cached_property
    def _encoder(self) -> CyclicEncoder:
        return dual_diagonal_encoder(self.z, self._columns, self.graph.layers, _CORE_ROWS)

    def _encode(self, message: Labels) -> Labels:
        parity = self._encoder.parity(message)[:, : self._parity_sent]
        buffer = np.concatenate([message[:, self.k - self._message_sent :], parity], axis=1)
        if self.n == self._distinct:
            return buffer
        return np.ascontiguousarray(np.tile(buffer, -(-self.n // self._distinct))[:, : self.n])

    def _combine(self, llr: Real) -> Real:
        if self.n == self._distinct:
            return llr
        finite = np.nan_to_num(llr.clip(-_CERTAIN, _CERTAIN), copy=False)
        total = finite[:, : self._distinct].copy()
        for start in range(self._distinct, self.n, self._distinct):
            again = finite[:, start : start + self._distinct]
            total[:, : again.shape[1]] += again
        return total


def _base_graph(k: int, n: int) -> int:
    is_second = k <= 292 or 4 * k <= n or (k <= 3824 and 100 * k <= 67 * n)
    return 2 if is_second and k <= NR_MOST_K[2] else 1


def _lifting_size(k: int, base_graph: int) -> int:
    columns = 22 if base_graph == 1 else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    return min(z for z in _LIFTING_SETS if columns * z >= k)
