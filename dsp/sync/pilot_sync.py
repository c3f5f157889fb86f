"""A single-carrier receiver's timing, clock drift, frequency and gain, from `PilotFrames`."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complex, Floats, Indices, as_complex, as_real
from dsp.checks import check_shape
from dsp.filters.mixers import rotate
from dsp.filters.resampling import Interpolator
from dsp.sync import _pilot_sync_kernels as kernels
from dsp.sync.acquisition import Acquisition
from dsp.sync.pilots import PILOT_PERIOD_SYMBOLS, PilotFrames

_DRIFT_SIGMA = 3e-5  # The prior standard deviation of a clock's rate error.
_FIRST_HORIZON_CHIPS = 4000
_FREQUENCY_CELLS = 64
_WANDERS = np.r_[0, np.logspace(-3, 4, 12)]
"""The variances tried for the gain's change between pilots, over that of a pilot's estimate."""


class Synced(NamedTuple):
    """The frames that were found. `cfo` has been removed, about each one's first data chip."""

    frames: Indices
    payload: Complex  # frame x chip
    gains: Complex  # frame x chip
    starts: Floats
    cfo: float  # Cycles a sample.
    snr: Floats  # Es/N0


class PilotSync:
    """Refines what a `FrameSearch` found. A chip is `step` samples under `pulse`.

    A cell's gain is sum(y conj(known)) / sum(|known|^2), and the gains between cells are smoothed.

    >>> from dsp.filters.pulses import rrc_pulse
    >>> from dsp.sync.acquisition import FrameSearch
    >>> layout, pulse = PilotFrames(1, 64, 1), rrc_pulse(2, 0.5, 8)
    >>> sent = np.convolve(np.kron(layout.fill(np.ones((1, 64)))[0], [1, 0]), pulse)
    >>> y, sampler = [np.pad(0.5j * sent, 30)], Interpolator(pulse, 2)
    >>> search = FrameSearch(layout.headers, sampler, step=2, frame_samples=len(sent), max_cfo=0.01)
    >>> synced = PilotSync(layout, pulse, step=2).refine(y, search.find(y))
    >>> synced.starts.round().tolist(), np.allclose(synced.payload / synced.gains, 1, atol=0.05)
    ([30.0], True)
    """

    def __init__(self, layout: PilotFrames, pulse: ArrayLike, *, step: int) -> None:
        pulse = as_real(pulse)
        check_shape("pulse", pulse, tap=None)
        self._layout, self._step, self._centre = layout, step, (len(pulse) - 1) / 2
        self._sampler = Interpolator(pulse, step)
        self._times = layout.known_at.mean(axis=1)
        alone = pulse.astype(np.complex64)[None]
        early, late = self._sampler.at(alone, np.array([0.95, 1.05]) * step, 1, 1).real.ravel()
        self._slope = float(early - late) / 0.05
        place = np.interp(layout.data_at, self._times, np.arange(len(self._times)))
        self._before = place.astype(np.intp)
        self._share = (place - self._before).astype(np.float32)

    def refine(self, samples: ArrayLike, acquisition: Acquisition) -> Synced | None:
        """Return the payloads of the acquired frames in 1 x sample, or None if there are none."""
        samples, layout = as_complex(samples), self._layout
        check_shape("samples", samples, antenna=1, sample=None)
        if not len(acquisition.frames):
            return None
        samples, known = (
            rotate(samples, turns_per_sample=-acquisition.cfo),
            layout.known[acquisition.frames],
        )
        starts = acquisition.starts(acquisition.profiles, acquisition.profiles.argmax(axis=1))
        starts, steps = self._fit_timing(samples, known, starts)
        chips = self._sampler.at(samples, starts, steps, layout.length)[0]
        residual = self._residual_cfo(_fit_cells(chips[:, layout.known_at], known)[0])
        origin = layout.data_at[0]
        turns = acquisition.cfo * (starts + origin * steps + self._centre) + residual * origin
        chips = rotate(chips, turns=turns, turns_per_sample=-residual)
        gains, noise = _fit_cells(chips[:, layout.known_at], known)
        snr = np.maximum(
            (abs(gains) ** 2).mean(axis=1) / noise - layout.chips / known.shape[2], 1e-9
        )
        gains = self._smooth(gains, noise * layout.chips / known.shape[2])
        before, after = gains.take(self._before, axis=1), gains.take(self._before + 1, axis=1)
        return Synced(
            acquisition.frames,
            chips.take(layout.data_at, axis=1),
            before + (after - before) * self._share,
            starts,
            acquisition.cfo + residual / self._step,
            snr,
        )

    def _fit_timing(
        self, samples: Complex, known: Complex, starts: Floats
    ) -> tuple[Floats, Floats]:
        """Fit a line to Mueller and Mueller's timing error at the known chips.

        The error is linear only near the right instant, so a long frame is taken in growing parts.
        """
        drift, firsts = np.zeros(len(starts)), self._layout.known_at[:, 0]
        growths = max(0, math.ceil(math.log(firsts[-1] / _FIRST_HORIZON_CHIPS, 4)))
        for growth in [0, *range(growths + 1), growths]:
            count = max(np.searchsorted(firsts, _FIRST_HORIZON_CHIPS * 4**growth), 8)
            a, t, size = known[:, :count], self._times[:count], known.shape[2]
            steps = self._step * (1 + drift[:, None])
            y = self._sampler.at(samples, starts[:, None] + firsts[:count] * steps, steps, size)
            y = y.reshape(a.shape)
            gains, noise = _fit_cells(y, a)
            skew = (y[..., :-1] * a[..., 1:].conj() - y[..., 1:] * a[..., :-1].conj()).sum(axis=2)
            unit = (size - 1) * self._slope / self._layout.chips
            lateness, weights = (gains.conj() * skew).real / unit, abs(gains) ** 2 + 1e-30
            prior = noise / (unit * self._slope * _DRIFT_SIGMA**2)
            mean = weights @ t / weights.sum(axis=1)
            t = t - mean[:, None]
            change = ((lateness * t).sum(axis=1) + prior * drift) / (
                (weights * t * t).sum(1) + prior
            )
            offset = lateness.sum(axis=1) / weights.sum(axis=1) - change * mean
            starts, drift = starts - offset.clip(-0.5, 0.5) * self._step, drift - change
        return starts, self._step * (1 + drift)

    def _residual_cfo(self, gains: Complex) -> float:
        """Return the peak, in cycles a chip, of the cells' periodogram summed over the frames."""
        gains, times = gains[:, :_FREQUENCY_CELLS], self._times[:_FREQUENCY_CELLS]
        best, reach = 0.0, 0.4 / (PILOT_PERIOD_SYMBOLS * self._layout.chips)
        for points in (4 * len(times) + 1, 17, 17, 17):
            tried = best + np.linspace(-reach, reach, points)
            spectrum = abs(gains @ np.exp(-2j * np.pi * np.outer(times, tried))) ** 2
            best, reach = float(tried[spectrum.sum(axis=0).argmax()]), 2 * reach / (points - 1)
        return best

    def _smooth(self, gains: Complex, variances: Floats) -> Complex:
        """Smooth as a random walk, at the rate that makes the cells most likely."""
        gaps = np.diff(self._times) / (PILOT_PERIOD_SYMBOLS * self._layout.chips)
        out = np.empty(gains.shape, np.complex64)
        costs = [kernels.smooth_walk(gains, variances, gaps * wander, out) for wander in _WANDERS]
        kernels.smooth_walk(gains, variances, gaps * _WANDERS[np.argmin(costs)], out)
        return out


def _fit_cells(received: Complex, known: Complex) -> tuple[Complex, Floats]:
    """Return the gain of each frame x cell x chip, and each frame's noise density."""
    gains = (received * known.conj()).sum(axis=2) / (abs(known[0, 0]) ** 2).sum()
    left = (abs(received - gains[..., None] * known) ** 2).mean(axis=(1, 2), dtype=np.float64)
    return np.ascontiguousarray(gains), left * known.shape[2] / (known.shape[2] - 1) + 1e-30
