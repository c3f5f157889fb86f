"""The kernel of `fft`: a value holds the same point of `PAIRS` transforms.

Places in the work arrays count floats. `spin` is `TURN`, negated for the forward transform.
"""

import math
from typing import Any

import numpy as np

from dsp.arrays import Indices, Real
from dsp.simd.interleaved import (
    LINE,
    PAIRS,
    PART,
    float_at,
    pair_at,
    plus_product,
    prefetch,
    swapped,
    transpose_pairs,
)
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import Lanes, scratch
from dsp.simd.narrow import load_part, store_narrow

LEAST = 8
"""Of rows, inputs and outputs. scipy does what is smaller, and differs only in rounding."""

POINT = PART
"""The floats of one point in the work arrays."""

_ROOT_HALF = math.sqrt(0.5)


@inline
def _four(a: Lanes, b: Lanes, c: Lanes, d: Lanes, spin: Lanes) -> Any:
    a, c, b, d = a + c, a - c, b + d, swapped(b - d)
    return a + b, plus_product(c, d, spin), a - b, plus_product(c, d, -1.0 * spin)


@inline
def _put_eight(planes: Real, at: int, step: int, even: Any, odd: Any, spin: Lanes) -> None:
    """Join two transforms of four points."""
    once, twice = odd[1] + swapped(odd[1]) * spin, swapped(odd[2])
    thrice = swapped(odd[3]) * spin - odd[3]
    _put_two(planes, at, 4 * step, even[0], odd[0], 1.0)
    _put_two(planes, at + step, 4 * step, even[1], once, _ROOT_HALF)
    _put_two(planes, at + 2 * step, 4 * step, even[2], twice, spin)
    _put_two(planes, at + 3 * step, 4 * step, even[3], thrice, _ROOT_HALF)


@inline
def _put_two(planes: Real, at: int, step: int, a: Lanes, b: Lanes, factor: Any) -> None:
    store_narrow(planes, at, plus_product(a, b, factor))
    store_narrow(planes, at + step, plus_product(a, b, -1.0 * factor))


@inline
def _turned(planes: Real, at: int, twiddles: Real, turn: int) -> Lanes:
    z = load_part(planes, at)
    return z * float_at(twiddles, 4 * turn) + swapped(z) * pair_at(twiddles, 4 * turn + 2)


@inline
def _gathered(columns: Real, sources: Indices, point: int, scale: np.float32, spin: Lanes) -> Any:
    """Transform four points, which lie with their bits reversed."""
    a = load_part(columns, sources[np.uintp(point)]) * scale
    b = load_part(columns, sources[np.uintp(point + 2)]) * scale
    c = load_part(columns, sources[np.uintp(point + 1)]) * scale
    d = load_part(columns, sources[np.uintp(point + 3)]) * scale
    return _four(a, b, c, d, spin)


@inline
def _join_eights(planes: Real, length: int, twiddles: Real, spin: Lanes) -> None:
    """Join transforms of `length` points, eight by eight."""
    step, stride = length * POINT, len(twiddles) // (8 * length)
    for start in range(0, planes.size, 8 * step):
        for k in range(length):
            at, turn = start + k * POINT, k * stride
            even = _four(
                load_part(planes, at),
                _turned(planes, at + 2 * step, twiddles, 2 * turn),
                _turned(planes, at + step, twiddles, 4 * turn),
                _turned(planes, at + 3 * step, twiddles, 6 * turn),
                spin,
            )
            odd = _four(
                _turned(planes, at + 4 * step, twiddles, turn),
                _turned(planes, at + 6 * step, twiddles, 3 * turn),
                _turned(planes, at + 5 * step, twiddles, 5 * turn),
                _turned(planes, at + 7 * step, twiddles, 7 * turn),
                spin,
            )
            _put_eight(planes, at, step, even, odd, spin)


@inline
def _join_rest(planes: Real, length: int, twiddles: Real, spin: Lanes) -> None:
    """Join the two or four transforms of `length` points that may be left."""
    step = length * POINT
    if 2 * length == len(twiddles):
        for k in range(length):
            odd = _turned(planes, k * POINT + step, twiddles, k)
            _put_two(planes, k * POINT, step, load_part(planes, k * POINT), odd, 1.0)
    elif 4 * length == len(twiddles):
        for k in range(length):
            at = k * POINT
            a, b, c, d = _four(
                load_part(planes, at),
                _turned(planes, at + 2 * step, twiddles, k),
                _turned(planes, at + step, twiddles, 2 * k),
                _turned(planes, at + 3 * step, twiddles, 3 * k),
                spin,
            )
            store_narrow(planes, at, a)
            store_narrow(planes, at + step, b)
            store_narrow(planes, at + 2 * step, c)
            store_narrow(planes, at + 3 * step, d)


@kernel
def transform(
    rows: Real,
    span: tuple[int, int],
    sources: Indices,
    outputs: Indices,
    twiddles: Real,
    out: Real,
) -> None:
    """Decimation in time. A last square that would stick out is moved back, and overlaps.

    `twiddles` is point x (cos, cos, -sin, sin).
    """
    (first, count), width, out_width, size = span, rows.shape[1], out.shape[1], len(twiddles)
    columns, planes = scratch((count + 1, POINT)), scratch((size, POINT))
    starts, scale = np.empty(PAIRS, np.intp), np.float32(1 / math.sqrt(size))
    spin = pair_at(twiddles, size + 2)
    for k in range(PAIRS):
        starts[k] = k * width + 2 * first
    for group in range(0, len(rows), PAIRS):
        row, last = min(group, len(rows) - PAIRS), count - PAIRS
        for i in range(0, last, PAIRS):
            transpose_pairs(rows, row * width + 2 * i, starts, 0, columns, i * POINT, POINT)
        transpose_pairs(rows, row * width + 2 * last, starts, 0, columns, last * POINT, POINT)
        for point in range(0, size, 8):
            for k in range(PAIRS):  # Spread out, these wait for no other.
                prefetch(rows, (row + PAIRS + k) * width + 2 * (first + point))
            even = _gathered(columns, sources, point, scale, spin)
            odd = _gathered(columns, sources, point + 4, scale, spin)
            _put_eight(planes, point * POINT, POINT, even, odd, spin)
        length = 8
        while 8 * length <= size:
            _join_eights(planes, length, twiddles, spin)
            length *= 8
        _join_rest(planes, length, twiddles, spin)
        last = len(outputs) - PAIRS
        for i in range(0, last, PAIRS):
            for line in range(0, PAIRS * POINT, LINE):
                prefetch(out, (row + PAIRS) * out_width + i * POINT + line)
            transpose_pairs(planes, 0, outputs, i, out, row * out_width + 2 * i, out_width)
        transpose_pairs(planes, 0, outputs, last, out, row * out_width + 2 * last, out_width)
