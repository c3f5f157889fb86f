"""The bit interleaver between a code and a mapping."""

import functools
import hashlib

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Labels, Real, aligned, as_labels, as_real
from dsp.checks import as_count, check_shape
from dsp.coding import _interleaver_kernels as kernels


@functools.lru_cache(maxsize=2)
def _order(count: int) -> kernels.Places:
    """Kept, since a run makes its link again for every batch."""
    keys = hashlib.shake_128(b"linklab interleaver").digest(4 * count)
    return np.argsort(np.frombuffer(keys, "<u4"), kind="stable").astype(np.uint32)


class BitInterleaver:
    """Scatters a frame's bits at random over its symbols, and over the places in their labels.

    The order comes from SHAKE-128, so it is the same in every version, as a replay needs.

    >>> interleaver = BitInterleaver(symbols=2, bits=2)
    >>> labels = interleaver.labels([[1, 0, 0, 0]])
    >>> llrs = 1 - 2.0 * np.stack([labels >> 1, labels & 1], axis=-1)
    >>> interleaver.llrs(llrs).tolist()
    [[-1.0, 1.0, 1.0, 1.0]]
    """

    def __init__(self, symbols: int, bits: int) -> None:
        self._symbols, self._bits = as_count("symbols", symbols), bits
        if bits not in range(1, 9):
            raise ValueError(f"a label holds from 1 to 8 bits, not {bits}")
        self._sources = _order(symbols * bits).reshape(bits, symbols)
        self._places, self._frames = np.empty(symbols * bits, np.uint32), 0

    def labels(self, bits: ArrayLike) -> Labels:
        """frame x bit -> frame x symbol"""
        rows = as_labels(bits)
        check_shape("bits", rows, frame=None, bit=len(self._places))
        labels = aligned((len(rows), self._symbols), np.uint8)
        if not kernels.gather_labels(rows, self._sources, labels):
            raise ValueError("bits must be 0 or 1")
        return labels

    def llrs(self, llrs: ArrayLike, count: int | None = None) -> Real:
        """frame x symbol x bit -> frame x bit, in the order that `labels` took; or the first `count`."""
        given = np.asarray(llrs)
        check_shape("llrs", given, frame=None, symbol=self._symbols, bit=self._bits)
        if len(given) != self._frames:
            self._frames = len(given)
            planes = np.arange(self._bits) * self._frames * self._symbols
            self._places[self._sources] = np.add.outer(planes, np.arange(self._symbols))
        places = self._places[:count]
        out = aligned((len(given), len(places)), np.float32)
        kernels.gather_llrs(as_real(given.transpose(2, 0, 1)), places, out)
        return out
