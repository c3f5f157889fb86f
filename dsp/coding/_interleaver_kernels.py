"""The kernels of `interleaver`. Unsigned indices spare numba its test for negative ones."""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Labels, Real
from dsp.simd.jit import kernel

Places = NDArray[np.uint32]


@kernel
def gather_labels(bits: Labels, sources: Places, labels: Labels) -> None:
    """`sources` is bit x symbol."""
    for frame in range(len(bits)):
        row, out = bits[frame], labels[frame]
        for k in range(out.size):
            out[k] = row[sources[0, k]]
        for bit in range(1, len(sources)):
            for k in range(out.size):
                out[k] = 2 * out[k] + row[sources[bit, k]]


@kernel
def gather_llrs(planes: Real, places: Places, out: Real) -> None:
    """`planes` is bit x frame x symbol. A place is a symbol's number above three bits for its bit."""
    flat, stride = planes.ravel(), np.uintp(planes[0].size)
    for frame in range(len(out)):
        row, first = out[frame], np.uintp(frame * planes.shape[2])
        for k in range(row.size):
            place = np.uintp(places[k])
            row[k] = flat[first + (place >> np.uintp(3)) + (place & np.uintp(7)) * stride]
