"""The 21 LDPC codes of DVB-S2 (ETSI EN 302 307-1).

With q = (n - k) / 360, take check and parity bit r + q i as place i of layer and column r. The
code is then quasi-cyclic, but for the first check, which has no parity bit before it.
"""

import functools

import numpy as np

from dsp.arrays import Labels
from dsp.coding.ldpc.code import LdpcCode
from dsp.coding.ldpc.cyclic import CyclicEncoder
from dsp.coding.ldpc.graph import Graph, Layer
from dsp.coding.ldpc.standards import check_size, read_table

_Z = 360
_RATES = ("1/4", "1/3", "2/5", "1/2", "3/5", "2/3", "3/4", "4/5", "5/6", "8/9", "9/10")
_MESSAGE_COLUMNS = {
    16200: (9, 15, 18, 20, 27, 30, 33, 35, 37, 40),
    64800: (45, 60, 72, 90, 108, 120, 135, 144, 150, 160, 162),
}

DVBS2_SIZES = {
    (columns * _Z, n): rate
    for n, counts in _MESSAGE_COLUMNS.items()
    for columns, rate in zip(counts, _RATES, strict=False)
}
"""The nominal rate of each (k, n). That of a short code is often not k / n."""


class Dvbs2Ldpc(LdpcCode):
    """The message and then its parity, with no BCH code and no interleaver."""

    def __init__(self, k: int, n: int) -> None:
        check_size("DVB-S2", DVBS2_SIZES, k, n)
        super().__init__(int(k), int(n), _Z)
        self._q = (self.n - self.k) // _Z

    def _make_graph(self) -> Graph:
        q, first = self._q, self.k // _Z
        layers: list[Layer] = [[(first + q - 1, _Z - 1)]]
        layers += [[(first + r, 0)] for r in range(q - 1)]
        for column, addresses in enumerate(read_table("dvbs2", f"{self.n} {self.k}")):
            for address in map(int, addresses):
                layers[address % q].append((column, -(address // q) % _Z))
        for r, layer in enumerate(layers):
            layer.append((first + r, 0))
        parity = np.arange(self.k, self.n).reshape(_Z, q).T
        return Graph(_Z, layers, np.r_[: self.k, parity.ravel()], has_gap=True)

    @functools.cached_property
    def _encoder(self) -> CyclicEncoder:
        """It accumulates from layer to layer, as if each place began with 0."""
        first, *others = self.graph.layers
        return CyclicEncoder(_Z, self.k // _Z, [first[1:-1], *(layer[:-1] for layer in others)])

    def _encode(self, message: Labels) -> Labels:
        sums = self._encoder.parity(message).reshape(len(message), self._q, _Z)
        sums[:, :, 1:] ^= np.bitwise_xor.accumulate(sums[:, -1:, :-1], axis=2)
        parity = sums.transpose(0, 2, 1).reshape(len(message), self.n - self.k)
        return np.concatenate([message, parity], axis=1)
