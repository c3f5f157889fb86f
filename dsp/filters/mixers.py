"""Frequency shifts and phase rotation of complex samples."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complex, Real
from dsp.filters import _mixer_kernels as kernels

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
    kernels.rotate(rows, first, rate, extra, out.reshape(rows.shape))
    return out
