"""Finds known FSK symbols in another radio's signal, by the envelopes of its tones."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage, optimize, special

from dsp.arrays import Complex, Floats, Indices, Real, as_complex
from dsp.checks import check_shape
from dsp.filters.resampling import Interpolator
from dsp.sync.known_symbols import (
    SEARCHED_SYMBOLS,
    Fit,
    Place,
    holds_throughout,
    peaks,
    templates,
    trial_steps,
)

_SIGMAS = 6.5  # Above what other data would score by chance.
_LEAST_MATCH = 0.25
_ORTHOGONAL = 0.9  # Symbol rates. Closer tones answer to each other.
# For close tones: -log of the chance that other data does as well.
_CANDIDATE, _CERTAIN = 11.0, 19.0


class KnownTones:
    """`symbols` index `tones`. Those and `max_cfo` are in symbol rates; a symbol is `step` samples.

    A tone's energy is |sum over a symbol of y[n] exp(-2 pi j tone n / step)|^2, in one row of samples.

    >>> x, tones = np.random.default_rng(1).integers(2, size=100), np.array([-0.5, 0.5])
    >>> y = np.pad(np.exp(2j * np.pi * np.cumsum(tones[x].repeat(8)) / 8), 100)
    >>> finder = KnownTones(x, tones, step=8, max_cfo=0, max_rate_error=0)
    >>> [np.array_equal(finder.fit(y, place).tones, x) for place in finder.search(y)]
    [True]
    """

    def __init__(
        self,
        symbols: ArrayLike,
        tones: ArrayLike,
        *,
        step: int,
        max_cfo: float,
        max_rate_error: float,
    ) -> None:
        symbols, tones = np.asarray(symbols), np.asarray(tones, np.float64)
        check_shape("symbols", symbols, symbol=None)
        check_shape("tones", tones, tone=None)
        if not np.isin(symbols, np.arange(len(tones))).all():
            raise ValueError(f"symbols must be whole numbers from 0 to {len(tones) - 1}")
        self._known, self._tones, self._step = symbols.astype(np.intp), tones, step
        head = (symbols[:SEARCHED_SYMBOLS] == np.arange(len(tones))[:, None]).astype(np.float32)
        self._is_narrow = bool((np.diff(np.sort(tones)) < _ORTHOGONAL).any())
        if self._is_narrow:
            leaks = np.sinc(tones[:, None] - tones) ** 2
            head = (leaks / leaks.sum(axis=0)).astype(np.float32) @ head
        # Without each tone's mean, the template does not answer to a steady carrier.
        self._template = head - head.mean(axis=1, keepdims=True)
        self._steps = trial_steps(step, max_rate_error, head.shape[1])
        self._offsets = np.linspace(-max_cfo, max_cfo, 2 * math.ceil(2 * max_cfo) + 1)
        self._sampler = Interpolator()

    def search(self, samples: ArrayLike) -> list[Place]:
        """Correlate each tone's share of the energy with the known pattern. A whole match scores 1.

        The shares of close tones differ little, and by an amount that depends on the offset. So
        their score is the correlation coefficient.
        """
        samples = as_complex(samples)
        check_shape("samples", samples, sample=None)
        if not len(samples):
            return []
        step, size, template = self._step, fft.next_fast_len(len(samples)), self._template
        time, ideal = np.arange(len(samples)) / step, float(np.vdot(template, template))
        spectra, scales = [], []
        for offset in self._offsets:
            mixed = samples * np.exp(-2j * np.pi * np.outer(self._tones + offset, time)).astype(
                np.complex64
            )
            energies = abs(ndimage.uniform_filter1d(mixed, step, mode="constant")) ** 2
            total = energies.sum(axis=0)
            shares = energies / (total + 1e-9 * total.max() + 1e-36)
            spectra.append(fft.fft(shares, size))
            scales.append(
                np.sqrt(ideal * self._scatter(shares, size)) if self._is_narrow else ideal
            )
        best, choice = np.zeros(size, np.float32), np.zeros((size, 2))
        for trial, spread in zip(self._steps, templates(template, self._steps, size), strict=True):
            for offset, spectrum, scale in zip(self._offsets, spectra, scales, strict=True):
                scores = fft.ifft((spectrum * spread).sum(axis=0)).real / scale
                choice[scores > best] = trial, offset / step
                np.maximum(best, scores, out=best)
        sigma = 1 / math.sqrt(ideal * len(template))
        threshold = min(max(_SIGMAS * sigma, _LEAST_MATCH), 0.8)
        if self._is_narrow:
            threshold = max(math.sqrt(-math.expm1(-2 * _CANDIDATE / template.shape[1])), 0.4)
        found = peaks(best[: len(samples)], threshold, int(0.9 * template.shape[1] * step))
        return [Place(int(start), *choice[start]) for start in found]

    def _scatter(self, shares: Real, size: int) -> Floats:
        """Return the shares' squares about their means, over the symbols from each sample on."""
        step, count = self._step, self._template.shape[1]
        padded = np.zeros((len(shares), (size // step + count + 2) * step))
        padded[:, step : step + shares.shape[1]] = shares
        running = (x.reshape(len(shares), -1, step).cumsum(axis=1) for x in (padded, padded**2))
        sums, squares = (x[:, count:] - x[:, :-count] for x in running)
        scatter = (squares - sums**2 / count).sum(axis=0).ravel()[:size]
        return np.maximum(scatter, 0.25 * float(np.vdot(self._template, self._template)))

    def fit(self, samples: ArrayLike, place: Place, dc: float = 0) -> Fit | None:
        """Find the start, step and frequency that put most energy into the known tones.

        Envelopes cannot show what is left of the DC offset, so its frequency `dc` is not used.
        """
        samples = as_complex(samples)
        check_shape("samples", samples, sample=None)
        start, step, cfo = float(place.start), place.step, place.cfo
        count = min(len(self._known), SEARCHED_SYMBOLS)
        if self._is_narrow:  # Their search says little of the offset.
            cfo = max(
                np.union1d(self._offsets, self._offsets[1:] - np.diff(self._offsets) / 2)
                / self._step,
                key=lambda trial: self._in_known(samples, start, step, trial, count),
            )
        while True:
            start, step, cfo = self._refine(samples, np.array([start, step, cfo]), count)
            if count == len(self._known):
                break
            count = min(3 * count, len(self._known))
        outputs = self._correlate(samples, start, step, cfo, count)
        wanted, tones = outputs[np.arange(count), self._known], abs(outputs).argmax(axis=1)
        if self._is_narrow and not self._is_beyond_chance(tones):
            return None
        if not holds_throughout((tones == self._known) - 1 / len(self._tones)):
            return None
        # With no phase to compare, a symbol's error is what the other tones' correlators hold,
        # beyond what its own tone leaks into them if they are close.
        basis = self._basis(step, cfo)
        gram = self._step * basis.conj().T @ basis if self._is_narrow else np.eye(len(self._tones))
        leaks = gram[self._known]
        noise = (abs(outputs - leaks * wanted[:, None]) ** 2).sum(axis=1)
        noise /= (1 - abs(leaks) ** 2).sum(axis=1)
        signal = max(float((abs(wanted) ** 2).mean() - noise.mean()), 1e-30)
        return Fit(start, step, cfo, math.sqrt(signal), 1 + np.sqrt(noise / signal), tones)

    def _is_beyond_chance(self, tones: Indices) -> bool:
        order, right = len(self._tones), int((tones == self._known).sum())
        chance = special.bdtrc(right - 1, len(tones), 1 / order)
        return right == len(tones) or bool(chance < math.exp(-_CERTAIN))

    def _in_known(
        self, samples: Complex, start: float, step: float, cfo: float, count: int
    ) -> float:
        outputs = self._correlate(samples, start, step, cfo, count)
        return float(abs(outputs[np.arange(count), self._known[:count]]).sum(dtype=float))

    def _refine(self, samples: Complex, guess: Floats, count: int) -> Floats:
        units = 0.1 * np.array([self._step, self._step / count, 1 / self._step])

        def loss(change: Floats) -> float:
            start, step, cfo = guess + change * units
            return -math.log(self._in_known(samples, start, step, cfo, count) + 1e-30)

        options = {"initial_simplex": np.eye(4, 3, -1), "xatol": 0.02, "fatol": 1e-5}
        best = optimize.minimize(loss, np.zeros(3), method="Nelder-Mead", options=options)
        return guess + best.x * units

    def _correlate(
        self, samples: Complex, start: float, step: float, cfo: float, count: int
    ) -> NDArray[np.complex64]:
        """Return symbol x tone: the amplitude of each."""
        apart = step / self._step
        first = start - (self._step - 1) / 2 * apart
        resampled = self._sampler.at(samples[None], first, apart, count * self._step).reshape(
            count, -1
        )
        return resampled @ self._basis(step, cfo)

    def _basis(self, step: float, cfo: float) -> Complex:
        """Return sample x tone: the correlators."""
        turns = np.outer(np.arange(self._step) * step / self._step, self._tones / self._step + cfo)
        return (np.exp(-2j * np.pi * turns) / self._step).astype(np.complex64)
