"""Frequency shifts and phase rotation of complex samples."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.arrays import Complex, Real
from dsp.simd.complex import COUNTING, phasor, times
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, load, store

_NO_PHASES = np.zeros((0, 0), np.float32)


def rotate(
    samples: Complex,
    *,
    turns: ArrayLike = 0.0,
    turns_per_sample: ArrayLike = 0.0,
    phases_rad: Real | None = None,
) -> Complex:
    """Turn each row of ... x sample forwards, from `turns` on, and by `phases_rad` besides.

    The rates broadcast against the leading axes. `phases_rad` is row x sample, and repeats.
    """
    out, lead, count = np.empty(samples.shape, np.complex64), samples.shape[:-1], samples.shape[-1]
    first, rate = np.empty((2, math.prod(lead)))
    first.reshape(lead)[...], rate.reshape(lead)[...] = turns, turns_per_sample
    extra = _NO_PHASES if phases_rad is None else phases_rad
    rows = np.ascontiguousarray(samples).reshape(len(first), count)
    _rotate(rows, first, rate, extra, out.reshape(rows.shape))
    return out


@kernel
def _rotate(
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
