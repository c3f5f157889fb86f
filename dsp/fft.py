"""Many short transforms at once, one in each SIMD lane, with OFDM's copying done on the way."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from dsp.angles import minus, plus, scaled, times
from dsp.arrays import Complex, Indices, Real
from dsp.jit import inline, kernel
from dsp.lanes import LANES, Lanes, full, load_whole, scratch, store_whole


class _Plan(NamedTuple):
    reversed_bits: Indices
    twiddles: Complex


class Transform:
    """A unitary DFT of each row. Column i of the input goes to point `inputs[i]`, and the other
    points are zero. Column i of the output is point `outputs[i]`."""

    def __init__(self, size: int, inputs: Indices, outputs: Indices, *, inverse: bool) -> None:
        self._size, self._inputs, self._outputs, self._inverse = size, inputs, outputs, inverse
        self._plan = _plan(size, inverse) if size.bit_count() == 1 else None
        if self._plan:
            self._inputs = self._plan.reversed_bits[inputs]

    def __call__(self, rows: Complex, first: int = 0) -> Complex:
        """Transform row x column, reading from column `first` on."""
        if self._plan is None:
            grid = np.zeros((len(rows), self._size), np.complex64)
            grid[:, self._inputs] = rows[:, first : first + len(self._inputs)]
            transform = fft.ifft if self._inverse else fft.fft
            return transform(grid, norm="ortho", overwrite_x=True).take(self._outputs, axis=1)
        out = np.empty((len(rows), len(self._outputs)), np.complex64)
        source, target = (array.view(np.uint64) for array in (np.ascontiguousarray(rows), out))
        inputs, outputs = (points.view(np.uintp) for points in (self._inputs, self._outputs))
        _transform(source, first, inputs, outputs, self._plan.twiddles, target)
        return out


@functools.cache
def _plan(size: int, inverse: bool) -> _Plan:
    order = np.arange(size).reshape([2] * (size.bit_length() - 1)).T.ravel()
    turns = np.arange(size) / size * (1 if inverse else -1)
    return _Plan(order, np.exp(2j * np.pi * turns).astype(np.complex64))


@inline
def _get(planes: Real, point: int) -> tuple[Lanes, Lanes]:
    return load_whole(planes, 2 * LANES * point), load_whole(planes, (2 * point + 1) * LANES)


@inline
def _put(planes: Real, point: int, value: tuple[Lanes, Lanes]) -> None:
    store_whole(planes, 2 * LANES * point, value[0])
    store_whole(planes, (2 * point + 1) * LANES, value[1])


@inline
def _in_lanes(value: complex) -> tuple[Lanes, Lanes]:
    return full(value.real, np.float32), full(value.imag, np.float32)


@kernel
def _transform(
    rows: NDArray[np.uint64],
    first: int,
    inputs: NDArray[np.uintp],
    outputs: NDArray[np.uintp],
    twiddles: Complex,
    out: NDArray[np.uint64],
) -> None:
    size, scale = len(twiddles), 1 / math.sqrt(len(twiddles))
    before, after = np.zeros((size, LANES), np.complex64), np.empty((size, LANES), np.complex64)
    taken, given = before.view(np.uint64), after.view(np.uint64)
    planes = scratch((2 * LANES * size,))
    for start in range(0, len(rows), LANES):
        lanes = min(LANES, len(rows) - start)
        for i in range(len(inputs)):
            point, column = inputs[i], np.uintp(first + i)
            for lane in range(LANES):
                taken[point, lane] = rows[np.uintp(start + min(lane, lanes - 1)), column]
        for point in range(0, size, 2):  # Radix 2, decimation in time. The first pass also scales.
            a, b = load_whole(before, point * LANES), load_whole(before, (point + 1) * LANES)
            _put(planes, point, scaled(plus(a, b), scale))
            _put(planes, point + 1, scaled(minus(a, b), scale))
        half = 2
        while half < size:
            for k in range(half):
                twiddle = _in_lanes(twiddles[k * (size // (2 * half))])
                for point in range(k, size, 2 * half):
                    a, b = _get(planes, point), times(_get(planes, point + half), twiddle)
                    _put(planes, point, plus(a, b))
                    _put(planes, point + half, minus(a, b))
            half *= 2
        for point in range(size):
            store_whole(after, point * LANES, _get(planes, point))
        for lane in range(lanes):
            for i in range(len(outputs)):
                out[np.uintp(start + lane), i] = given[outputs[i], lane]
