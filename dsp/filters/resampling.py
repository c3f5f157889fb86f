"""A signal between its samples: fractional delay, resampling, and matched filtering at any instant."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complex, Real
from dsp.filters import _resampling_kernels as kernels
from dsp.filters._fir_kernels import doubled
from dsp.filters.pulses import SINC_REACH, windowed_sinc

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
        kernels.interpolate(floats, self._table, first + self._first, apart, out.view(np.float32))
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
