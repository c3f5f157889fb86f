"""The kernel of `fft`: one transform in each SIMD lane."""

import math
from typing import Any

import numpy as np

from dsp.arrays import Complex, Indices, Real
from dsp.simd.complex import minus, plus, scaled, times
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, full, get_pair, put_pair, scratch
from dsp.simd.shuffles import transpose

_COLUMNS = LANES // 2  # The complex numbers in a row of one transposed square.

MIN_ROWS, MIN_COLUMNS = LANES, _COLUMNS
"""`transform` needs one whole square. scipy does what is smaller, and differs only in rounding."""


@inline
def _in_lanes(twiddles: Complex, index: int) -> Any:
    value = twiddles[np.uintp(index)]
    return full(value.real, np.float32), full(value.imag, np.float32)


@inline
def _two_passes(planes: Real, half: int, twiddles: Complex) -> None:
    """Join transforms of `half` points, four by four."""
    size = len(twiddles)
    ahead = half if twiddles[size // 4].imag > 0 else 3 * half  # The output that gets b + jd.
    for k in range(half):
        stride = size // (4 * half)
        once, twice = _in_lanes(twiddles, k * stride), _in_lanes(twiddles, 2 * k * stride)
        thrice = _in_lanes(twiddles, 3 * k * stride)
        for point in range(k, size, 4 * half):  # In this order, few values are alive at once.
            c = times(get_pair(planes, point + 2 * half), once)
            d = times(get_pair(planes, point + 3 * half), thrice)
            c, d = plus(c, d), minus(c, d)
            a, b = get_pair(planes, point), times(get_pair(planes, point + half), twice)
            a, b = plus(a, b), minus(a, b)
            put_pair(planes, point, plus(a, c))
            put_pair(planes, point + 2 * half, minus(a, c))
            put_pair(planes, point + ahead, (b[0] - d[1], b[1] + d[0]))
            put_pair(planes, point + 4 * half - ahead, (b[0] + d[1], b[1] - d[0]))


@inline
def _first_passes(columns: Real, sources: Indices, twiddles: Complex, planes: Real) -> int:
    """Gather and scale, with one pass or two, so that an even number is left. Return the size made."""
    size = len(twiddles)
    scale, is_odd, quarter = 1 / math.sqrt(size), size & 0xAAAAAAAA != 0, twiddles[size // 4].imag
    for point in range(0, size, 4):
        a, b = get_pair(columns, sources[point]), get_pair(columns, sources[point + 1])
        c, d = get_pair(columns, sources[point + 2]), get_pair(columns, sources[point + 3])
        a, b, c, d = plus(a, b), minus(a, b), plus(c, d), minus(c, d)
        if not is_odd:
            d = d[1] * -quarter, d[0] * quarter
            a, b, c, d = plus(a, c), plus(b, d), minus(a, c), minus(b, d)
        for k, value in enumerate((a, b, c, d)):
            put_pair(planes, point + k, scaled(value, scale))
    return 2 if is_odd else 4


@kernel
def transform(
    rows: Real,
    span: tuple[int, int],
    sources: Indices,
    outputs: Indices,
    twiddles: Complex,
    out: Real,
) -> None:
    """Decimation in time. A last square that would stick out is moved back, and overlaps."""
    (first, count), width, out_width = span, rows.shape[1], out.shape[1]
    columns, planes = scratch((count + 1, 2, LANES)), scratch((len(twiddles), 2, LANES))
    square = scratch((_COLUMNS, 2, LANES))
    for group in range(0, len(rows), LANES):
        row = min(group, len(rows) - LANES)
        for start in range(0, count, _COLUMNS):
            i = min(start, count - _COLUMNS)
            transpose(rows, row * width + 2 * (first + i), width, columns, 2 * LANES * i, LANES)
        half = _first_passes(columns, sources, twiddles, planes)
        while half < len(twiddles):
            _two_passes(planes, half, twiddles)
            half *= 4
        for start in range(0, len(outputs), _COLUMNS):
            i = min(start, len(outputs) - _COLUMNS)
            at = row * out_width + 2 * i
            if outputs[i + _COLUMNS - 1] - outputs[i] == _COLUMNS - 1:
                transpose(planes, 2 * LANES * outputs[i], LANES, out, at, out_width)
            else:
                for k in range(_COLUMNS):
                    put_pair(square, k, get_pair(planes, outputs[i + k]))
                transpose(square, 0, LANES, out, at, out_width)
