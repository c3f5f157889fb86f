"""Arithmetic in float32 lanes that gives the same bits on every processor.

The compiler fuses a product with the sum that follows it where the processor can, which rounds
once where others round twice. Nothing here is fused.
"""

import math
from typing import Any

import numpy as np

from dsp.simd.jit import inline
from dsp.simd.lanes import Lanes, convert, define_binary, view

_ROUNDER = 1.5 * 2**23  # A sum with it has a whole number in its lowest bits.


def times(a: Any, b: Any) -> Any:
    """Return a * b, rounded."""
    raise TypeError("only kernels have SIMD values")


# numba allows fusing to any operation that has no flag, so this has one that does no harm.
define_binary(times, lambda builder, dtype, a, b: builder.fmul(a, b, flags=("nnan",)))


@inline
def nearest(x: Lanes, dtype: Any) -> Lanes:
    """Round to an integer type of at most 16 bits, which must hold the result."""
    return convert(view(x + _ROUNDER, np.int32), dtype)


@inline
def exponential(x: Lanes) -> Lanes:
    """Return e^x to 1 part in 100,000, for |x| up to 40."""
    rounded = times(x, 1 / math.log(2)) + _ROUNDER
    f = x - times(rounded - _ROUNDER, math.log(2))
    series = times(f, times(f, times(f, 1 / 120) + 1 / 24) + 1 / 6) + 0.5
    series = times(f, times(f, series) + 1.0) + 1.0
    return view(view(series, np.int32) + (view(rounded, np.int32) << 23), np.float32)


@inline
def log_ratio(a: Lanes, b: Lanes) -> Lanes:
    """Return ln(a / b), for both above 0."""
    octaves = (view(a, np.int32) - view(b, np.int32) + (1 << 22)) >> 23
    near = view(view(b, np.int32) + (octaves << 23), np.float32)
    s = (a - near) / (a + near)
    square = times(s, s)
    twice_atanh = times(s, times(square, times(square, 2 / 5) + 2 / 3) + 2.0)
    return twice_atanh + times(convert(octaves, np.float32), math.log(2))
