"""The kernels of `mixers` and `passband`."""

import math

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Real
from dsp.simd.complex import COUNTING, phasor, times
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, load, store


@kernel
def rotate(
    samples: Complex,
    first: NDArray[np.float64],
    rate: NDArray[np.float64],
    extra: Real,
    out: Complex,
) -> None:
    for row in range(len(samples)):
        source, target = samples[row], out[row]
        ramp = load(COUNTING, 0) * (rate[row] - np.rint(rate[row]))
        for i in range(0, source.size, LANES):
            start = first[row] + rate[row] * i  # In doubles, so that a long ramp stays exact.
            turns = ramp + (start - np.rint(start))
            if len(extra):
                turns += load(extra, row % len(extra) * source.size + i) * (0.5 / math.pi)
            store(target, i, times(load(source, i), phasor(turns)))


@kernel
def mix_up(baseband: Complex, carrier: Complex, passband: Real) -> None:
    for frame in range(len(baseband)):
        source, out = baseband[frame], passband[frame]
        for i in range(0, source.size, LANES):
            x, y = load(source, i)
            cosine, sine = load(carrier, i)
            store(out, i, x * cosine - y * sine)


@kernel
def mix_down(passband: Real, carrier: Complex, baseband: Complex) -> None:
    for frame in range(len(passband)):
        source, out = passband[frame], baseband[frame]
        for i in range(0, source.size, LANES):
            x = load(source, i)
            cosine, sine = load(carrier, i)
            store(out, i, (x * cosine, 0.0 - x * sine))
