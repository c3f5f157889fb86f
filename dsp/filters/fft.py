"""Many short transforms at once, one in each SIMD lane, with OFDM's copying done on the way."""

import math
from typing import Any

import numpy as np
from scipy import fft

from dsp.arrays import Complex, Indices, Real, aligned
from dsp.simd.complex import minus, plus, scaled, times
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, full, get_pair, put_pair, scratch
from dsp.simd.shuffles import transpose

_COLUMNS = LANES // 2  # The complex numbers in a row of one transposed square.


class Transform:
    """A unitary DFT of each row. Column i of the input goes to point `inputs[i]`, and the other
    points are zero. Column i of the output is point `outputs[i]`; they ascend, but may wrap."""

    def __init__(self, size: int, inputs: Indices, outputs: Indices, *, inverse: bool) -> None:
        self._size, self._inputs, self._outputs, self._inverse = size, inputs, outputs, inverse
        self._fits = size.bit_count() == 1 and min(len(inputs), len(outputs)) >= _COLUMNS
        if self._fits:
            columns = np.full(size, len(inputs))  # One past the last stands for zero.
            columns[inputs] = np.arange(len(inputs))
            self._sources = columns.reshape(
                [2] * (size.bit_length() - 1)
            ).T.ravel()  # Bits reversed.
            turns = np.arange(size) / size * (1 if inverse else -1)
            self._twiddles = np.exp(2j * np.pi * turns).astype(np.complex64)

    def __call__(self, rows: Complex, first: int = 0) -> Complex:
        """Transform row x column, reading from column `first` on."""
        if not self._fits or len(rows) < LANES:
            grid = np.zeros((len(rows), self._size), np.complex64)
            grid[:, self._inputs] = rows[:, first : first + len(self._inputs)]
            transform = fft.ifft if self._inverse else fft.fft
            return transform(grid, norm="ortho", overwrite_x=True).take(self._outputs, axis=1)
        out = aligned((len(rows), len(self._outputs)), np.complex64)
        floats, span = np.ascontiguousarray(rows).view(np.float32), (first, len(self._inputs))
        _transform(floats, span, self._sources, self._outputs, self._twiddles, out.view(np.float32))
        return out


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
def _transform(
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
