"""The exponential function in SIMD lanes."""

import math

import numpy as np

from dsp.simd.jit import inline
from dsp.simd.lanes import Lanes, convert, floor, view

LEAST_EXPONENT = -80.0


@inline
def exponential(x: Lanes) -> Lanes:
    """Return e^x to 3 parts in a million, for x up to 80. Beneath `LEAST_EXPONENT` it stays put."""
    x = max(x, LEAST_EXPONENT)
    twos = floor(x * (1 / math.log(2)) + 0.5)
    r = x - twos * math.log(2)
    series = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120)))))
    return series * view((convert(twos, np.int32) + 127) << 23, np.float32)
