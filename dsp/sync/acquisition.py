"""Finds the frames of a burst in a capture, and the frequency offset, by their known headers.

Correlations are divided by the power under them, so no gain need be known, and their squared
magnitudes are added over antenna pairs. On noise such a sum has a gamma distribution, from which
the thresholds follow.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft, special

from dsp.arrays import Complex, Floats, Indices, Real, as_complex, as_real, squared_magnitude
from dsp.checks import check_shape
from dsp.filters.mixers import rotate
from dsp.filters.resampling import Interpolator
from dsp.sync.pilots import MOST_DRIFT

_FALSE_BURSTS = 1e-8  # The chance that noise passes for a burst.
_FALSE_FRAMES = 1e-4  # The chance that, in a burst, noise passes for a frame.
_TRIED_FRAMES = 8
_POOL_STEPS = 10_000  # Over so many, a clock 20 ppm off drifts a fifth of a step.
_WIDE_VALUES = 1 << 21
_BATCH_VALUES = 1 << 18
_ALIAS_REACH = 32  # Steps kept on each side of a header, for the filter.
_ALIAS_MARGIN = 4  # In power. Through an RRC filter, the true offset wins by 10 or more.

WIDEST_CFO = 0.49
"""The most that can be searched, in cycles a step."""


class Acquisition(NamedTuple):
    """The frames that were found."""

    frames: Indices
    cfo: float  # Cycles a sample.
    profiles: Real
    """frame x cell: the correlation at delays half a step apart, over its mean on noise."""
    first_cells: Floats
    """The sample at which each frame would begin, were it in cell 0."""
    cell_samples: float
    frame_steps: float
    terms: int = 1
    """How many correlations a profile is the mean of."""

    def energy(self) -> float:
        """Return the headers' correlation above the noise on their strongest paths, summed."""
        return float((self.profiles.max(axis=1) - 1).sum()) * self.terms

    def pooled(self) -> Real:
        """Return each frame's profile averaged with its neighbours', which evens out fading."""
        from scipy import ndimage  # Slow to load, and a link with no preamble never comes here.

        width = 1 + 2 * int(_POOL_STEPS / self.frame_steps / 2)
        spread = np.zeros((self.frames[-1] + 1, self.profiles.shape[1] + 1), np.float32)
        spread[self.frames, :-1], spread[self.frames, -1] = self.profiles, 1
        sums = ndimage.uniform_filter1d(spread, width, axis=0, mode="constant")[self.frames]
        return sums[:, :-1] / sums[:, -1:]

    def starts(self, profiles: ArrayLike, cells: ArrayLike) -> Floats:
        """Return the sample of the peak at each frame's cell of frame x cell, by a parabola."""
        profiles, cells = as_real(profiles), np.asarray(cells, np.intp)
        check_shape("profiles", profiles, frame=len(self.frames), cell=None)
        check_shape("cells", cells, frame=len(self.frames))
        cells = cells.clip(1, profiles.shape[1] - 2)
        early, peak, late = (profiles[np.arange(len(cells)), cells + k] ** 0.5 for k in (-1, 0, 1))
        shift = (late - early) / (2 * np.maximum(2 * peak - early - late, 1e-9))
        return self.first_cells + (cells + shift.clip(-1, 1)) * self.cell_samples


class FrameSearch:
    """`headers` is frame x tx x header sample. Each leads its frame, a sample every `step`.

    Offsets up to `max_cfo` cycles a step are tried, and paths up to `spread` steps apart are seen.
    A header is coherent over each of its `segments`, and fills `occupancy` of the band. The
    statistic at delay d is |sum of y[d + n step] conj(header[n])|^2, over its mean on noise.

    >>> from dsp.sync.pilots import known_symbols
    >>> headers = known_symbols("example", (1, 1, 128))
    >>> search = FrameSearch(headers, Interpolator(), step=1, frame_samples=200, max_cfo=0.01)
    >>> found = search.find(np.pad(headers[0], ((0, 0), (40, 100))))
    >>> found.starts(found.profiles, found.profiles.argmax(axis=1)).round().tolist()
    [40.0]
    """

    def __init__(
        self,
        headers: ArrayLike,
        sampler: Interpolator,
        *,
        step: int,
        frame_samples: int,
        max_cfo: float,
        spread: int = 0,
        segments: int = 2,
        occupancy: float = 1.0,
    ) -> None:
        headers = as_complex(headers)
        frames, _, self._length = check_shape("headers", headers, frame=None, tx=None, sample=None)
        if not headers.size or not headers.any(axis=2).all():
            raise ValueError("each frame and antenna needs a header that is not all zeros")
        if segments < 1 or self._length % segments:
            raise ValueError(f"a header of {self._length} cannot be cut into {segments} segments")
        if step < 1 or max_cfo < 0 or spread < 0:
            raise ValueError("step is 1 or more, and max_cfo and spread are 0 or more")
        self._sampler, self._step, self._frame_samples = sampler, step, frame_samples
        self._spread, self._segments = spread, segments
        energy = (abs(headers) ** 2).sum(axis=2, keepdims=True)
        self._headers = headers * np.sqrt(occupancy / energy)
        self._most_shift = math.ceil(min(max_cfo, WIDEST_CFO) * 2 * self._length)
        self._reach = spread + 2 + math.ceil(MOST_DRIFT * frames * frame_samples / step)
        self._size = fft.next_fast_len(self._length + 2 * self._reach)
        masks = np.eye(segments, dtype=np.float32).repeat(self._length // segments, axis=1)
        parts = self._headers[:, :, None] * masks * math.sqrt(segments)
        self._spectra = fft.fft(parts, self._size).conj()  # frame x tx x segment x bin

    def find(self, samples: ArrayLike) -> Acquisition | None:
        """Search antenna x sample, which holds the whole burst or none of it."""
        samples = as_complex(samples)
        check_shape("samples", samples, antenna=None, sample=None)
        acquired = self._acquire(samples, self._most_shift) if samples.size else None
        if acquired is None:
            return None
        start, coarse = acquired
        cells = 2 * self._reach + 1
        offsets = np.arange(len(self._headers), dtype=np.float64) * self._frame_samples
        first = np.add(start - self._reach * self._step, offsets)
        windows, scale = self._windows(samples, first, cells)
        spectra = fft.fft(rotate(windows, turns_per_sample=-coarse), self._size, overwrite_x=True)
        product = spectra[:, :, :, None, None] * self._spectra[:, None]
        # rx x frame x half x tx x segment x cell
        parts = fft.ifft(product, overwrite_x=True)[..., :cells] * scale[:, :, :, None, None]
        sums = squared_magnitude(parts).sum(axis=(0, 3, 4))
        terms = len(samples) * self._headers.shape[1] * self._segments
        strong = sums > special.gammainccinv(terms, _FALSE_FRAMES / (2 * cells))
        frames = np.flatnonzero(strong.any(axis=(1, 2)))
        if not len(frames):
            return None
        turn = (parts[..., 1:, :] * parts[..., :-1, :].conj()).sum(axis=(0, 3, 4))[strong].sum()
        cfo = coarse + float(np.angle(turn)) / (2 * np.pi) * self._segments / self._length
        profiles = sums[frames].transpose(0, 2, 1).reshape(len(frames), -1) / terms
        frame_steps = self._frame_samples / self._step
        return Acquisition(
            frames, cfo / self._step, profiles, first[frames], self._step / 2, frame_steps, terms
        )

    def offset_beyond_range(self, samples: ArrayLike, found: Acquisition | None) -> float | None:
        """Return the burst's offset in cycles a sample, if it lies outside the range searched.

        A strong header correlates on its sidelobes too, so what was `found` may be a false lock: at
        the right time, but the wrong frequency. That is quick to see. With nothing found, the whole
        band is searched, as far as memory allows.
        """
        samples, length = as_complex(samples), self._length
        if found is None:
            slack = samples.shape[1] - len(self._headers) * self._frame_samples
            cells = max(slack, 0) // self._step + self._spread + length
            shifts = min(
                length - 1, _WIDE_VALUES // cells // len(samples) // self._headers.shape[1]
            )
            wide = self._acquire(samples, shifts) if shifts > self._most_shift else None
            if wide is None:
                return None
            tried = self._tried_frames()
            starts = wide[0] + tried.astype(np.float64) * self._frame_samples
            cfo = self._unaliased(samples, tried, starts, wide[1])
            return cfo / self._step if abs(cfo) * 2 * length > self._most_shift else None
        some = np.argsort(-found.profiles.max(axis=1))[:_TRIED_FRAMES]
        starts = found.starts(found.profiles, found.profiles.argmax(axis=1))[some]
        values = self._sampler.at(samples, starts, self._step, length)
        size = fft.next_fast_len(4 * length)
        bare = values[:, :, None] * self._headers[found.frames[some]].conj()
        power = squared_magnitude(fft.fft(bare, size, overwrite_x=True)).sum(axis=(0, 1, 2))
        peak = float(fft.fftfreq(size)[power.argmax()])
        at_lock = power[round(found.cfo * self._step * size) % size]
        is_beyond = abs(peak) * 2 * length > self._most_shift and power.max() > 2 * at_lock
        cfo = peak if is_beyond else found.cfo * self._step
        true_cfo = self._unaliased(samples, found.frames[some[:1]], starts[:1], cfo)
        return true_cfo / self._step if is_beyond or true_cfo != cfo else None

    def _unaliased(self, samples: Complex, frames: Indices, starts: Floats, cfo: float) -> float:
        """Return `cfo`, in cycles a step, or the offset a whole cycle from it that fits far better.

        Values a step apart cannot tell these apart. The filter can, if it is tuned to each in turn.
        """
        offsets = [cfo, *(f for f in (cfo - 1, cfo + 1) if abs(f) <= self._step / 2)]
        if len(offsets) == 1:
            return cfo
        margin, delays = _ALIAS_REACH * self._step, np.arange(-4, 5) * self._step / 2
        powers = np.zeros((len(offsets), len(delays)))
        for frame, start in zip(frames, starts, strict=True):
            first = max(int(start) - margin, 0)
            part = samples[:, first : first + self._length * self._step + 2 * margin]
            for power, offset in zip(powers, offsets, strict=True):
                tuned = rotate(part, turns_per_sample=-offset / self._step)
                values = self._sampler.at(tuned, start - first + delays, self._step, self._length)
                sums = np.einsum("rdn,tn->rtd", values, self._headers[frame].conj())
                power += squared_magnitude(sums).sum(axis=(0, 1))
        best = powers.max(axis=1)
        return offsets[best.argmax()] if best.max() > _ALIAS_MARGIN * best[0] else cfo

    def _tried_frames(self) -> Indices:
        frames = len(self._headers)
        return np.linspace(0, frames - 1, min(frames, _TRIED_FRAMES)).astype(np.intp)

    def _windows(self, samples: Complex, starts: Floats, cells: int) -> tuple[Complex, Real]:
        """Return rx x start x half step x sample, and 1 / RMS under a header at `cells` delays."""
        halves = np.add.outer(starts, (0, self._step / 2))
        windows = self._sampler.at(samples, halves, self._step, cells + self._length - 1)
        windows = windows.reshape(len(samples), len(starts), 2, -1)
        energy = np.zeros((*windows.shape[:3], windows.shape[3] + 1))
        np.cumsum(squared_magnitude(windows), axis=3, dtype=np.float64, out=energy[..., 1:])
        under = energy[..., self._length :] - energy[..., :cells]
        scale = np.sqrt(self._length / (under + 1e-9 * energy[..., -1:] + 1e-60))
        return windows, scale.astype(np.float32)

    def _acquire(self, samples: Complex, most_shift: int) -> tuple[float, float] | None:
        """Return the burst's start and its offset in cycles a step, from as few headers as will do."""
        frames, tx, length = self._headers.shape
        slack = max(samples.shape[1] - frames * self._frame_samples, 0)
        cells = slack // self._step + self._spread + 4
        bins_a_shift = fft.next_fast_len(-(-(cells + length) // (2 * length)))
        size, shifts = 2 * length * bins_a_shift, 2 * most_shift + 1
        bins = (np.arange(shifts) - most_shift) * bins_a_shift % size
        batch = max(1, _BATCH_VALUES // (2 * len(samples) * tx * size))
        sums = np.zeros((2, shifts, cells), np.float32)
        for count, frame in enumerate(self._tried_frames(), 1):
            first = np.array([frame * self._frame_samples - self._step], float)
            windows, scale = self._windows(samples, first, cells)
            shifted = sliding_window_view(np.tile(fft.fft(windows, size), 2), size, axis=3)
            header = fft.fft(self._headers[frame], size).conj()[:, None, None]
            for k in range(0, shifts, batch):
                parts = fft.ifft(shifted[:, :, :, bins[k : k + batch]] * header, overwrite_x=True)
                sums[:, k : k + batch] += squared_magnitude(
                    parts[..., :cells] * scale[..., None, :]
                ).sum((0, 1))
            if sums.max() > special.gammainccinv(
                len(samples) * tx * count, _FALSE_BURSTS / sums.size
            ):
                half, shift, cell = np.unravel_index(sums.argmax(), sums.shape)
                start = (cell - 1 + half / 2) * self._step
                return float(start), float(shift - most_shift) / (2 * length)
        return None
