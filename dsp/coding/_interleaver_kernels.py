"""The kernels of `interleaver`. Unsigned indices spare numba its test for negative ones."""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Labels, Real
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, full, load, load_whole, store_until, store_whole
from dsp.simd.shuffles import any_lane

Places = NDArray[np.uint32]


@kernel
def gather_labels(bits: Labels, sources: Places, labels: Labels) -> bool:
    """Tell whether all `bits` were 0 or 1: eight frames move at once, as the bits of a byte.

    `sources` is bit x symbol.
    """
    seen = full(0, np.uint8)
    length, symbols = bits.shape[1], labels.shape[1]
    packed = np.empty(length + LANES, np.uint8)
    moved = np.empty((len(sources), symbols + LANES), np.uint8)
    for first in range(0, len(bits), 8):
        count = min(8, len(bits) - first)
        for k in range(0, length, LANES):
            byte = full(0, np.uint8)
            for frame in range(first + count - 1, first - 1, -1):
                some = load(bits, frame * length + k)
                byte, seen = byte + byte + some, seen | some
            store_whole(packed, k, byte)
        for bit in range(len(sources)):
            for k in range(symbols):
                moved[bit, k] = packed[sources[bit, k]]
        for frame in range(first, first + count):
            mask, at = full(1 << frame - first, np.uint8), frame * symbols
            for k in range(0, symbols, LANES):
                label = full(0, np.uint8)
                for bit in range(len(sources)):
                    label += label + min(load_whole(moved, bit * moved.shape[1] + k) & mask, 1)
                store_until(labels, at + k, at + symbols, label)
    return not any_lane(seen > 1)


@kernel
def gather_llrs(planes: Real, places: Places, out: Real) -> None:
    """`planes` is bit x frame x symbol. `places` are those of the first frame's bits in it."""
    for frame in range(len(out)):
        row, flat = out[frame], planes.ravel()[frame * planes.shape[2] :]
        for k in range(row.size):
            row[k] = flat[places[k]]
