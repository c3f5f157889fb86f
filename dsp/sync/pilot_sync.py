"""A single-carrier receiver's timing, clock drift, frequency and gain, from `PilotFrames`."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complex, Floats, Indices, as_complex, as_real
from dsp.checks import check_shape
from dsp.filters.mixers import rotate
from dsp.filters.resampling import Interpolator
from dsp.sync import _pilot_sync_kernels as kernels
from dsp.sync.acquisition import Acquisition
from dsp.sync.pilot_timing import FrameTiming, PilotTiming, fit_cells
from dsp.sync.pilots import PILOT_PERIOD_SYMBOLS, PilotFrames

_FREQUENCY_PILOTS = 56  # Cells after the header.
_WANDERS = np.r_[0, np.logspace(-3, 4, 12)]
"""The variances tried for the gain's change between pilots, over that of a pilot's estimate."""


class Synced(NamedTuple):
    """The frames that were found. `cfo` has been removed, about each one's first data chip."""

    frames: Indices
    payload: Complex  # frame x chip
    gains: Complex  # frame x chip
    cfo: float  # Cycles a sample.
    power: Floats  # Es, as far as the gains explain it.
    noise: Floats  # The variance of all else in a chip.
    chips: Complex  # frame x chip: the whole frame.
    timing: FrameTiming
    mean_gains: Complex  # Over each payload.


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
    >>> synced.timing.starts.round().tolist(), np.allclose(synced.payload / synced.gains, 1, atol=0.05)
    ([30.0], True)
    """

    def __init__(self, layout: PilotFrames, pulse: ArrayLike, *, step: int) -> None:
        pulse = as_real(pulse)
        check_shape("pulse", pulse, tap=None)
        self._layout, self._step, self._centre = layout, step, (len(pulse) - 1) / 2
        self._sampler = Interpolator(pulse, step)
        self._times, self._firsts = layout.known_at.mean(axis=1), layout.known_at[:, 0].copy()
        self._gaps = np.diff(self._times) / (PILOT_PERIOD_SYMBOLS * layout.chips)
        self.timing = PilotTiming(layout, pulse, step)
        self._first_cells = slice(layout.header_cells + _FREQUENCY_PILOTS)
        times, reach = self._times[self._first_cells], 0.4 / (PILOT_PERIOD_SYMBOLS * layout.chips)
        self._grids = []  # Of frequencies, each finer than the last.
        for points in (4 * len(times) + 1, 17, 17, 17):
            offsets, reach = np.linspace(-reach, reach, points), 2 * reach / (points - 1)
            self._grids.append((offsets, np.exp(-2j * np.pi * np.outer(offsets, times))))
        place = np.interp(layout.data_at, self._times, np.arange(len(self._times)))
        before = place.astype(np.intp)
        self._edges = np.searchsorted(before, np.arange(len(self._times)))  # Of the runs of data.
        self._share = (place - before).astype(np.float32)
        ends, shares = np.r_[before, before + 1], np.r_[1 - self._share, self._share]
        weights = np.bincount(ends, shares, len(self._times)) / len(place)
        self._weights = weights.astype(np.complex64)  # Of each cell, in the payload's mean gain.

    def refine(self, samples: ArrayLike, acquisition: Acquisition) -> Synced | None:
        """Return the payloads of the acquired frames in 1 x sample, or None if there are none."""
        samples, layout = as_complex(samples), self._layout
        check_shape("samples", samples, antenna=1, sample=None)
        if not len(acquisition.frames):
            return None
        frames, cfo, size = acquisition.frames, acquisition.cfo, layout.known_at.shape[1]
        sample = functools.partial(self._sampler.at, samples, turns_per_sample=-cfo)

        def cells(firsts: Floats, step: float) -> Complex:
            return sample(firsts, step, size).reshape(*firsts.shape, size)

        starts = acquisition.strongest_starts
        timing = self.timing.fit(cells, frames, starts)
        chips = sample(timing.starts, timing.step, layout.length)[0]
        return self.follow(chips, frames, timing, cfo, self.turns(timing, cfo))

    def turns(self, timing: FrameTiming, cfo: float) -> Floats:
        """Return how far an offset has turned the carrier at each frame's first data chip."""
        return np.asarray(
            cfo * (timing.starts + self._layout.data_at[0] * timing.step + self._centre)
        )

    def follow(
        self, chips: Complex, frames: Indices, timing: FrameTiming, cfo: float, turns: Floats
    ) -> Synced:
        """Follow the carrier through frame x chip, which `cfo` has left, turned on by `turns`."""
        layout, known = self._layout, self._layout.known_in(frames)
        check_shape("chips", chips, frame=len(frames), chip=layout.length)
        residual = self._residual_cfo(
            fit_cells(chips, known, self._firsts[self._first_cells]).gains
        )
        chips = rotate(
            chips, turns=turns + residual * layout.data_at[0], turns_per_sample=-residual
        )
        cells, _, noise = fit_cells(chips, known, self._firsts)
        variances = noise * layout.chips / known.shape[2]
        power = np.vecdot(cells, cells).real / cells.shape[1] - variances
        gains = np.empty((len(frames), len(layout.data_at)), np.complex64)
        smooth = smooth_gains(cells, variances, self._gaps)
        kernels.between_cells(smooth, self._edges, self._share, gains)
        return Synced(
            frames,
            layout.payload(chips),
            gains,
            cfo + residual / self._step,
            np.maximum(power, 1e-9 * noise),
            noise,
            chips,
            timing,
            smooth.dot(self._weights),
        )

    def _residual_cfo(self, gains: Complex) -> float:
        """Return the peak, in cycles a chip, of the cells' periodogram summed over the frames."""
        best, by_cell = 0.0, gains.T.astype(complex, order="C")
        for offsets, tones in self._grids:
            spectrum = tones.dot(by_cell)
            peak = np.vecdot(spectrum, spectrum).real.argmax()
            best += float(offsets[peak])
            by_cell *= tones[peak, :, None]
        return best


def smooth_gains(gains: ArrayLike, variances: ArrayLike, gaps: ArrayLike) -> Complex:
    """Smooth frame x cell as a random walk, at the rate that makes the cells most likely.

    `variances` has each frame's of a cell's error, and `gaps` the time from each cell to the next.

    >>> smooth_gains([[1, 3, 1, 3]], [4], [1, 1, 1]).real.round(3).tolist()
    [[2.0, 2.0, 2.0, 2.0]]
    """
    gains, gaps = as_complex(gains), np.ascontiguousarray(gaps, float)
    variances = np.ascontiguousarray(variances, float)
    frames, cells = check_shape("gains", gains, frame=None, cell=None)
    check_shape("variances", variances, frame=frames)
    check_shape("gaps", gaps, gap=cells - 1)
    out = np.empty(gains.shape, np.complex64)
    kernels.smooth_walk(gains, variances, gaps, _WANDERS, out)
    return out
