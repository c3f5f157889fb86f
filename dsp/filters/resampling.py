"""A signal between its samples: fractional delay, resampling, and matched filtering at any instant."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.arrays import Complex, Real
from dsp.filters.fir import PAIRS, doubled, eight_outputs
from dsp.filters.pulses import SINC_REACH, windowed_sinc
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, Lanes, full, load_until, store_until
from dsp.simd.shuffles import pair_totals

_PHASES = 2048  # A symbol's. The error of the nearest one is 70 dB down.
_NEGLIGIBLE = 1e-4
_IMPULSE = np.ones(1, np.float32)


class Interpolator:
    """Gives the sum over m of pulse[m] x(t + m), for any real t. Outside the samples, x is 0."""

    def __init__(self, pulse: Real | None = None, samples_per_symbol: float = 1) -> None:
        taps = _IMPULSE if pulse is None else pulse
        self._table, self._first = _table(taps.tobytes(), max(2, int(_PHASES / samples_per_symbol)))

    def at(self, samples: Complex, starts: ArrayLike, steps: ArrayLike, count: int) -> Complex:
        """Return antenna x start x `count` values, at start + k x step, of antenna x sample."""
        first, apart = (
            np.add(starts, 0.0).ravel(),
            np.add(steps, np.zeros(np.shape(starts))).ravel(),
        )
        out = np.empty((len(samples), len(first), count), np.complex64)
        floats = np.ascontiguousarray(samples).view(np.float32)
        _interpolate(floats, self._table, first + self._first, apart, out.view(np.float32))
        return out


class Resampler:
    """Takes a sample every `step`, after a filter that is clean to 0.42 of the lower rate."""

    def __init__(self, step: float) -> None:
        self._step, self._reach = step, math.ceil(SINC_REACH * step) if step > 1 else 0
        taps = windowed_sinc(np.arange(-self._reach, self._reach + 1) / max(step, 1)) / max(step, 1)
        self._filter = Interpolator(taps.astype(np.float32), max(step, 1))

    def __call__(self, samples: Complex, first: float) -> Complex:
        """Return antenna x sample, from the time `first` on."""
        if self._step == 1 and first == 0:
            return samples
        count = int((samples.shape[1] - first) / self._step)
        return self._filter.at(samples, first - self._reach, self._step, count)[:, 0]


@functools.lru_cache(maxsize=8)
def _table(pulse: bytes, phases: int) -> tuple[Real, int]:
    """Return phase x tap, with each tap twice, for I and for Q; and the offset of the first."""
    offsets = np.arange(1 - SINC_REACH, SINC_REACH + 1) - np.arange(phases + 1)[:, None] / phases
    taps = np.frombuffer(pulse, np.float32)
    rows = np.array([np.convolve(row, taps) for row in windowed_sinc(offsets)])
    first, last = np.flatnonzero(abs(rows).max(axis=0) > _NEGLIGIBLE * abs(rows).max())[[0, -1]]
    return doubled(rows[:, first : last + 1]), int(first) + 1 - SINC_REACH


@kernel
def _interpolate(
    floats: Real, table: Real, starts: NDArray[np.float64], steps: NDArray[np.float64], out: Real
) -> None:
    phases, size, width = len(table) - 1, floats.shape[1], out.shape[2]
    for antenna in range(len(floats)):
        for row in range(len(starts)):
            step, first = steps[row], (antenna * len(starts) + row) * width
            # Eight outputs share their taps, where that moves none by over the table's own error.
            apart, is_even = 2 * round(step), abs(step - round(step)) * PAIRS * phases <= 1
            for k in range(0, width // 2, PAIRS):
                time = starts[row] + (k + 3.5) * step - 3.5 * (apart // 2)
                whole = np.floor(time)
                at = 2 * int(whole)
                if is_even and 0 <= at <= size - (PAIRS - 1) * apart - table.shape[1]:
                    phase = int((time - whole) * phases + 0.5)
                    sums = eight_outputs(floats, antenna * size + at, apart, table, phase)
                else:
                    sums = _eight_apart(floats, antenna, table, starts[row] + k * step, step)
                store_until(out, first + 2 * k, first + width, sums)


@inline
def _eight_apart(floats: Real, antenna: int, table: Real, time: float, step: float) -> Lanes:
    a, b = _products(floats, antenna, table, time), _products(floats, antenna, table, time + step)
    c, d = (
        _products(floats, antenna, table, time + 2 * step),
        _products(floats, antenna, table, time + 3 * step),
    )
    e, f = (
        _products(floats, antenna, table, time + 4 * step),
        _products(floats, antenna, table, time + 5 * step),
    )
    g, h = (
        _products(floats, antenna, table, time + 6 * step),
        _products(floats, antenna, table, time + 7 * step),
    )
    return pair_totals((a, b, c, d, e, f, g, h))


@inline
def _products(floats: Real, antenna: int, table: Real, time: float) -> Lanes:
    """Return lanes that add up to one output."""
    whole, size, sums = np.floor(time), floats.shape[1], full(0, np.float32)
    at, row = 2 * int(whole), int((time - whole) * (len(table) - 1) + 0.5) * table.shape[1]
    skip = max(-at, 0)
    for i in range(skip, min(table.shape[1], size - at), LANES):
        taps = load_until(table, row + i, row + table.shape[1])
        sums += load_until(floats, antenna * size + at + i, (antenna + 1) * size) * taps
    return sums
