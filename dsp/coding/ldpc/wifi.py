"""The 12 LDPC codes of IEEE 802.11n."""

import functools

import numpy as np

from dsp.arrays import Labels
from dsp.coding.ldpc.code import LdpcCode
from dsp.coding.ldpc.cyclic import CyclicEncoder, dual_diagonal_encoder
from dsp.coding.ldpc.graph import Graph
from dsp.coding.ldpc.standards import check_size, read_table

_COLUMNS = 24

WIFI_SIZES = {
    (n * above // below, n): f"{above}/{below}"
    for n in (648, 1296, 1944)
    for above, below in ((1, 2), (2, 3), (3, 4), (5, 6))
}
"""The rate of each (k, n)."""


class WifiLdpc(LdpcCode):
    """The message and then its parity, with no shortening, puncturing or repetition.

    >>> code = WifiLdpc(324, 648)
    >>> llr = 4.0 - 8.0 * code.encode(np.ones((1, 324)))
    >>> llr[0, :5] *= -1
    >>> bool(code.decode(llr)[0].all())
    True
    """

    def __init__(self, k: int, n: int) -> None:
        check_size("802.11n", WIFI_SIZES, k, n)
        super().__init__(int(k), int(n), int(n) // _COLUMNS)

    def _make_graph(self) -> Graph:
        layers = [
            [(int(column), int(shift)) for column, shift in (entry.split(":") for entry in row)]
            for row in read_table("wifi", f"{self.n} {self.k}")
        ]
        return Graph(self.z, layers, np.arange(self.n))

    @functools.cached_property
    def _encoder(self) -> CyclicEncoder:
        layers = self.graph.layers
        return dual_diagonal_encoder(self.z, self.k // self.z, layers, len(layers))

    def _encode(self, message: Labels) -> Labels:
        return np.concatenate([message, self._encoder.parity(message)], axis=1)
