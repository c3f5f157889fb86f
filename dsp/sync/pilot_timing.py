"""A single-carrier receiver's timing and clock drift, from the known cells of `PilotFrames`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complex, Floats, Indices, Real, as_complex, squared_magnitude
from dsp.filters.resampling import Interpolator
from dsp.sync import _pilot_sync_kernels as kernels
from dsp.sync.acquisition import fit_spacing
from dsp.sync.pilots import HEADER_SYMBOLS, PilotFrames

_DRIFT_SIGMA = 6e-5  # The prior standard deviation of a clock's rate error.
_START_SIGMA = 0.03  # In chips: the least error of a start that was read from a correlation.
_SAFE_CHIPS = 0.05  # The timing error, as a standard deviation, up to which a pass looks ahead.
_OUTLIER_SIGMAS = 5  # A drift so far from the prior is believed without it.
_GROWTH, _FAINT_GROWTH = 3, 1.5
_FAINT = 2  # The Es/N0 under which a frame with a long header is timed with more care.
_DRIFT_PARTS = 8
_EARLY = 0.25  # In chips.

CellSampler = Callable[[Floats, float], Complex]
"""From the first sample of each frame x cell, and the samples a chip: frame x cell x chip."""


class Cells(NamedTuple):
    gains: Complex  # frame x cell
    skews: Complex  # frame x cell: the precursor less the postcursor, summed over the cell.
    noise: Floats  # Of each frame.


def fit_cells(received: Complex, known: Complex, firsts: Indices | None = None) -> Cells:
    """A cell's gain is sum(y conj(known)) / sum(|known|^2). Both are frame x cell x chip.

    With the `firsts` chips of the cells, `received` is frame x chip, and no skews are given.
    """
    frames, size, has_skews = len(received), known.shape[2], firsts is None
    firsts = np.arange(0, received.shape[1] * size, size) if firsts is None else firsts
    gains = np.empty((frames, len(firsts)), np.complex64)
    cells = Cells(gains, np.empty_like(gains[: frames * has_skews]), np.empty(frames))
    kernels.fit_cells(as_complex(received).reshape(frames, -1), firsts, known, *cells)
    return cells


class _Lines(NamedTuple):
    """Weighted least squares of timing errors over time. The slope is the pulls over the levers."""

    errors: Floats  # Each frame's mean.
    times: Floats  # Each frame's mean, from which time counts in the next two.
    pulls: Floats  # Each cell's sum of weight x error x time.
    levers: Floats  # Each cell's sum of weight x time^2.


def _fit_lines(weighed: Floats, times: Floats) -> _Lines:
    by_frame, by_cell = np.empty((2, weighed.shape[1])), np.zeros((2, len(times)))
    kernels.line_sums(weighed, times, by_frame, by_cell)
    return _Lines(by_frame[0], by_frame[1], by_cell[0], by_cell[1])


class FrameTiming(NamedTuple):
    starts: Floats
    step: float  # Samples a chip, by the receiver's clock.
    drifts: Floats
    """Independent measurements of the clock offset, if the frames are long enough to give some."""


class PilotTiming:
    """Fits a start to each frame, and one clock to them all."""

    def __init__(self, layout: PilotFrames, pulse: Real, step: int) -> None:
        self._layout, self._step = layout, step
        self._frame_samples = (layout.length + (len(pulse) - 1) // step) * step
        self._times, self._firsts = layout.known_at.mean(axis=1), layout.known_at[:, 0]
        times = np.array([0.95, 1.05, _EARLY - 0.05, _EARLY + 0.05]) * step
        around = Interpolator(pulse, step).at(pulse.astype(np.complex64)[None], times, 1, 1).real
        self._skew_slope, self._gate_slope = -np.diff(around.reshape(2, 2)).ravel() / 0.05

    def fit(
        self, sample: CellSampler, frames: Indices, starts: Floats, *, keep_header: bool = False
    ) -> FrameTiming:
        """Fit lines to the cells' timing errors. `keep_header` fits only the clock.

        The error is linear only near the right instant, so a long frame is taken in growing parts.
        """
        known, times, header = self._layout.known_in(frames), self._times, self._layout.header_cells
        prior, variance = self._spacing(frames, starts)
        drift, pivot = prior, float(times[0] + times[header - 1]) / 2
        middles = starts + pivot * self._step
        horizon, passes = float(self._firsts[header - 1] + known.shape[2]), 0
        if variance < _DRIFT_SIGMA**2 / 2:
            horizon = max(horizon, _SAFE_CHIPS / variance**0.5)
        is_faint = self._is_faint(sample, starts, known)
        growth = _FAINT_GROWTH if is_faint else _GROWTH
        while passes < 2:
            count = int(times.searchsorted(horizon, side="right"))
            passes, horizon = passes + (count == len(times)), horizon * growth
            step = self._step * (1 + drift)
            firsts = middles[:, None] + (self._firsts[:count] - pivot) * step
            weighed = self._errors(sample, firsts, step, known, is_faint)
            late, mean, pulls, levers = _fit_lines(weighed, times[:count] - pivot)
            pull, lever = pulls.sum(), levers.sum()
            surprise = (drift - pull / lever - prior) ** 2 / (variance + 1 / lever)
            trust = 1 / variance if surprise < _OUTLIER_SIGMAS**2 else 0
            change = (pull + (drift - prior) * trust) / (lever + trust)
            if not keep_header:
                middles -= np.minimum(np.maximum(late - change * mean, -0.5), 0.5) * step
            drift -= change
        drifts = np.empty(0)
        if count >= header + 2 * _DRIFT_PARTS:
            parts = np.arange(count) % _DRIFT_PARTS
            slopes = np.bincount(parts, pulls) / np.bincount(parts, levers)
            drifts = drift + change - slopes
        step = self._step * (1 + drift)
        return FrameTiming(middles - pivot * step, step, drifts)

    def _is_faint(self, sample: CellSampler, starts: Floats, known: Complex) -> bool:
        """Tell whether the frames are made for a low SNR, and have come at one."""
        if self._layout.header_symbols <= HEADER_SYMBOLS:
            return False
        firsts = starts[:, None] + self._firsts[: self._layout.header_cells] * self._step
        gains, _, noise = fit_cells(sample(firsts, self._step), known)
        return bool(squared_magnitude(gains).mean() < _FAINT * noise.mean())

    def _spacing(self, frames: Indices, starts: Floats) -> tuple[float, float]:
        """Return the drift and its variance, as far as the frames' spacing tells them."""
        if len(frames) < 4:
            return 0.0, _DRIFT_SIGMA**2
        drift, squares, lever = fit_spacing(frames, starts, self._frame_samples)
        variance = (squares / (len(frames) - 3) + (_START_SIGMA * self._step) ** 2) / lever
        share = _DRIFT_SIGMA**2 / (_DRIFT_SIGMA**2 + variance)
        return float(share * drift), float(share * variance)

    def _errors(
        self, sample: CellSampler, firsts: Floats, step: float, known: Complex, is_faint: bool
    ) -> Floats:
        """Return each cell's lateness in chips, times its weight; and that weight, 1 / variance.

        Mueller and Mueller's detector has no noise of its own, as dense constellations need. FSK's
        chips and a faint frame's lie under the noise, where an early and a late gate see much more.
        """
        size, chips = known.shape[2], self._layout.chips
        if chips == 1 and not is_faint:
            gains, skews, noise = fit_cells(sample(firsts, step), known)
            slope, spread = (size - 1) * self._skew_slope, size - 1.0
        else:
            early, late = (
                fit_cells(sample(firsts + side * _EARLY * step, step), known) for side in (-1, 1)
            )
            gains, skews = (early.gains + late.gains) / 2, early.gains - late.gains
            noise, slope, spread = early.noise, self._gate_slope, 0.5 * chips / size
        weighed = np.empty((2, *gains.shape))
        kernels.weigh_errors(gains, skews, noise, float(slope), spread, weighed)
        return weighed
