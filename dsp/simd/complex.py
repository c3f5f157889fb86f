"""Complex arithmetic, sines, cosines and arctangents in SIMD lanes."""

import math
from typing import Any

import numpy as np

from dsp.simd.jit import inline
from dsp.simd.lanes import LANES, Lanes, fabs, floor, full, view

# Chebyshev fits, good to 3e-7, as functions of x^2: sin(x) / x and cos(x) for |x| <= pi/2, and
# atan(x) / x for |x| <= 1.
_SIN = (0.999999996, -0.166666579, 0.00833305017, -0.000198090174, 2.60510763e-06)
_COS = (0.999999953, -0.499999048, 0.0416635732, -0.00138536295, 2.31524167e-05)
_ATAN = (
    *(0.999999882, -0.333318127, 0.199669618, -0.140032902),
    *(0.0986886546, -0.0588297531, 0.0237805186, -0.00455979199),
)
_ATAN_TURNS = tuple(c / (2 * math.pi) for c in _ATAN)

COUNTING = np.arange(LANES, dtype=np.float32)
"""`load(COUNTING, 0)` numbers the lanes."""


@inline
def _quartic(x: Lanes, c: Any) -> Lanes:
    square = x * x
    return (c[0] + x * c[1]) + square * ((c[2] + x * c[3]) + square * c[4])


@inline
def half_circle(x: Lanes) -> Any:
    """Return the cosine and sine of radians within +-pi/2."""
    return _quartic(x * x, _COS), x * _quartic(x * x, _SIN)


@inline
def fold(turns: Lanes) -> Lanes:
    """Bring an angle in turns into [-1/2, 1/2)."""
    return turns - floor(turns + 0.5)


@inline
def phasor(turns: Lanes) -> Any:
    """Return the cosine and sine of an angle in turns."""
    cosine, sine = half_circle(fold(turns) * math.pi)
    return cosine * cosine - sine * sine, 2.0 * sine * cosine


@inline
def angle(z: Any) -> Lanes:
    """Return the angle of a (real, imaginary) pair in turns, within +-1/2; of zero, 0."""
    x, y = fabs(z[0]) + 1e-37, fabs(z[1])
    ratio = (x - y) / (x + y)  # The tangent of the way from the folded point up to 1/8 turn.
    s, c = ratio * ratio, _ATAN_TURNS
    square = s * s
    low = (c[0] + s * c[1]) + square * (c[2] + s * c[3])
    high = (c[4] + s * c[5]) + square * (c[6] + s * c[7])
    to_quarter = 0.125 + (low + square * square * high) * ratio
    return _signed(0.25 - _signed(to_quarter, z[0]), z[1])


@inline
def _signed(x: Lanes, sign: Lanes) -> Lanes:
    return view(view(x, np.uint32) ^ (view(sign, np.uint32) & 0x80000000), np.float32)


@inline
def zero() -> Any:
    return full(0, np.float32), full(0, np.float32)


@inline
def times(a: Any, b: Any) -> Any:
    """Multiply two (real, imaginary) pairs."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def times_conjugate(a: Any, b: Any) -> Any:
    """Return a x conj(b)."""
    return a[0] * b[0] + a[1] * b[1], a[1] * b[0] - a[0] * b[1]


@inline
def plus(a: Any, b: Any) -> Any:
    return a[0] + b[0], a[1] + b[1]


@inline
def minus(a: Any, b: Any) -> Any:
    return a[0] - b[0], a[1] - b[1]


@inline
def scaled(a: Any, factor: Any) -> Any:
    return a[0] * factor, a[1] * factor


@inline
def conjugate(a: Any) -> Any:
    return a[0], 0.0 - a[1]


@inline
def power(a: Any) -> Lanes:
    return a[0] * a[0] + a[1] * a[1]
