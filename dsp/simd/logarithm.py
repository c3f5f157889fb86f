"""The natural logarithm in SIMD lanes."""

import math

import numpy as np

from dsp.simd.jit import inline
from dsp.simd.lanes import Lanes, convert, view

# A Chebyshev fit, good to 3e-7, of ln(1 + f) / f for 1 + f in [1/sqrt 2, sqrt 2].
_LOG = (
    *(0.999999968, -0.500003751, 0.33334606, -0.24968907),
    *(0.199133479, -0.172782061, 0.161262479, -0.0989535074),
)
_SQRT_HALF_BITS = 0x3F3504F3


@inline
def logarithm(x: Lanes, shift: int) -> Lanes:
    """Return ln(x / 2^`shift`), for x above 0."""
    bits = view(x, np.int32) - (_SQRT_HALF_BITS + (shift << 23))
    exponent = convert(bits >> 23, np.float32)
    f = view((bits & 0x7FFFFF) + _SQRT_HALF_BITS, np.float32) - 1.0
    square = f * f
    low = (_LOG[0] + f * _LOG[1]) + square * (_LOG[2] + f * _LOG[3])
    high = (_LOG[4] + f * _LOG[5]) + square * (_LOG[6] + f * _LOG[7])
    return f * (low + square * square * high) + exponent * math.log(2)
