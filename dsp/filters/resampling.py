"""A signal between its samples: fractional delay, resampling, and matched filtering at any instant."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complex, Real, as_complex
from dsp.checks import as_count, as_rows, as_taps, shape_error
from dsp.filters import _resampling_kernels as kernels
from dsp.filters._fir_kernels import doubled
from dsp.filters.pulses import SINC_REACH, windowed_sinc

_PHASES = 2048  # A symbol's. The error of the nearest one is 70 dB down.
_NEGLIGIBLE = 1e-4
_IMPULSE = np.ones(1, np.float32)


class Interpolator:
    """Gives the sum over m of pulse[m] x(t + m), for any real t. Outside the samples, x is 0.

    >>> Interpolator().at([np.arange(100)], [40.5], 2, 3).real.round(1).tolist()
    [[[40.5, 42.5, 44.5]]]
    """

    def __init__(self, pulse: ArrayLike | None = None, samples_per_symbol: float = 1) -> None:
        taps = _IMPULSE if pulse is None else as_taps(pulse)
        if not samples_per_symbol > 0:
            raise ValueError(f"samples_per_symbol must be above 0, not {samples_per_symbol}")
        self._table, self._first = _table(taps.tobytes(), max(2, int(_PHASES / samples_per_symbol)))

    def at(
        self,
        samples: ArrayLike,
        starts: ArrayLike,
        steps: ArrayLike,
        count: int,
        *,
        turns: ArrayLike | None = None,
        turns_per_sample: float | None = None,
        unwanted: tuple[int, int] = (0, 1),
    ) -> Complex:
        """Return `count` values from each start, at t = start + k step: ... x sample -> ... x start x k.

        `starts` is read as if flat, and `steps` broadcasts against it. A start or a step that is not
        finite gives NaN. With `turns`, which broadcasts likewise, or `turns_per_sample`, the samples
        are first turned as `mixers.rotate` does it, but only where they are needed. With `unwanted`
        as (n, period), the first n values of each period may be 0, which saves computing them.
        """
        samples, count = as_complex(samples), as_count("count", count, 0)
        rows, first = as_rows("samples", samples), np.asarray(starts, np.float64)
        is_turned = turns is not None or turns_per_sample is not None
        apart, turned = np.empty(first.size), np.zeros(first.size if is_turned else 0)
        try:
            apart.reshape(first.shape)[...] = steps
            if turns is not None:
                turned.reshape(first.shape)[...] = turns
        except ValueError:
            raise ValueError(
                f"turns and steps must broadcast to the shape of starts, {first.shape}"
            ) from None
        out = np.empty((len(rows), first.size, 2 * count), np.float32)
        skipped, period = map(int, unwanted if unwanted[1] >= kernels.GROUP else (0, 1))
        kernels.interpolate(
            rows.view(np.float32),
            self._table,
            first.ravel() + self._first,
            apart,
            turned,
            float(turns_per_sample or 0),
            skipped,
            period,
            out,
        )
        return out.view(np.complex64).reshape(*samples.shape[:-1], first.size, count)


class Resampler:
    """Takes a sample every `step`, after a filter that is clean to 0.42 of the lower rate.

    >>> Resampler(2.5)(np.arange(200), 0)[30:33].real.round(1).tolist()
    [75.0, 77.5, 80.0]
    """

    def __init__(self, step: float) -> None:
        if not 0 < step < math.inf:
            raise ValueError(f"step must be above 0 and finite, not {step}")
        self._step, self._reach = step, math.ceil(SINC_REACH * step) if step > 1 else 0
        taps = windowed_sinc(np.arange(-self._reach, self._reach + 1) / max(step, 1)) / max(step, 1)
        self._filter = Interpolator(taps.astype(np.float32), max(step, 1))

    def __call__(self, samples: ArrayLike, first: float) -> Complex:
        """Return x(first + k step): ... x N samples -> ... x floor((N - first) / step)."""
        samples = np.asarray(samples, np.complex64)
        if not samples.ndim:
            raise shape_error("samples", samples, "... x sample")
        if self._step == 1 and first == 0:
            return samples
        count = max(int((samples.shape[-1] - first) / self._step), 0)
        return self._filter.at(samples, first - self._reach, self._step, count)[..., 0, :]


@functools.lru_cache(maxsize=8)
def _table(pulse: bytes, phases: int) -> tuple[Real, int]:
    """Return phase x tap, with each tap twice, for I and for Q; and the offset of the first."""
    offsets = np.arange(1 - SINC_REACH, SINC_REACH + 1) - np.arange(phases + 1)[:, None] / phases
    taps = np.frombuffer(pulse, np.float32)
    rows = np.array([np.convolve(row, taps) for row in windowed_sinc(offsets)])
    first, last = np.flatnonzero(abs(rows).max(axis=0) > _NEGLIGIBLE * abs(rows).max())[[0, -1]]
    return doubled(rows[:, first : last + 1]), int(first) + 1 - SINC_REACH
