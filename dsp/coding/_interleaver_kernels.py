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
    """`planes` is bit x frame x symbol. `places` are those of the first frame's bits in it."""
    for frame in range(len(out)):
        row, flat = out[frame], planes.ravel()[frame * planes.shape[2] :]
        for k in range(row.size):
            row[k] = flat[places[k]]
