"""Finds known PSK or QAM symbols in another radio's signal, at an unknown time, rate and frequency."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage

from dsp.arrays import Complex, Floats, Indices, as_complex, as_real
from dsp.checks import check_shape
from dsp.filters.mixers import rotate
from dsp.filters.resampling import Interpolator
from dsp.filters.spectrum import strongest_line
from dsp.sync.dc import residual_dc

SEARCHED_SYMBOLS = 1024
_CANDIDATE = 11.0  # Over its mean on noise. A candidate only costs a fit.
_CERTAIN = 30.0
_LEAST_MATCH = 0.25  # Of the power: an Es/N0 of -5 dB.
_GAIN_WINDOWS = (513, 129, 33, 9)


class Place(NamedTuple):
    start: int
    """The sample at the middle of the first symbol."""
    step: float  # Samples a symbol.
    cfo: float = 0.0  # Cycles a sample.


class Fit(NamedTuple):
    start: float
    step: float
    cfo: float
    gain: complex
    symbols: Complex
    """Corrected, so that they would equal the known ones."""
    tones: Indices | None = None
    dc: float = math.inf
    """The size of the DC offset that was fitted and removed."""


def trial_steps(step: int, max_rate_error: float, symbols: int) -> Floats:
    """Return symbol lengths so close that one is within a sixth of a symbol at each end of a search.

    >>> trial_steps(4, 0.01, 50).tolist()
    [3.96, 4.0, 4.04]
    """
    count = math.ceil(max_rate_error * symbols * 1.5)
    return step * (1 + np.linspace(-max_rate_error, max_rate_error, 2 * count + 1))


def templates(values: ArrayLike, steps: ArrayLike, size: int) -> Iterator[NDArray[Any]]:
    """Yield the conjugate spectrum of ... x symbol, spread out at each of the steps.

    >>> next(templates([1, 1], [2], 4)).real.tolist()
    [2.0, 0.0, 2.0, 0.0]
    """
    values = np.atleast_1d(values)
    for step in np.ravel(steps).astype(float):
        spread = np.zeros((*values.shape[:-1], size), np.complex64)
        spread[..., np.rint(np.arange(values.shape[-1]) * step).astype(np.intp)] = values
        yield fft.fft(spread, overwrite_x=True).conj()


def peaks(scores: ArrayLike, threshold: float, apart: int) -> Indices:
    """Return the places above the threshold that are the highest within `apart`.

    >>> peaks([0, 5, 4, 0, 0, 3, 0, 1], threshold=2, apart=1).tolist()
    [1, 5]
    """
    scores = as_real(scores)
    check_shape("scores", scores, place=None)
    highest = ndimage.maximum_filter1d(scores, 2 * apart + 1)
    places = np.flatnonzero((scores == highest) & (scores > threshold))
    return places[np.diff(places, prepend=-apart - 1) > apart]


def holds_throughout(agreement: ArrayLike) -> bool:
    """Tell a whole frame from another that only shares a part, such as its preamble.

    >>> holds_throughout([1, 1, 1, 0.8]), holds_throughout([1, 1, 0, 0])
    (True, False)
    """
    agreement = np.asarray(agreement)
    check_shape("agreement", agreement, symbol=None)
    quarters = [part.mean() for part in np.array_split(agreement, 4 if len(agreement) >= 64 else 2)]
    return bool(min(quarters) > 0.4 * max(quarters))


class KnownPoints:
    """`pulse` has `step` samples a symbol. `max_cfo` is in symbol rates.

    The search correlates y[n + step] conj(y[n]) with x[k + 1] conj(x[k]), in one row of samples.

    >>> from dsp.filters.pulses import rrc_pulse
    >>> from dsp.sync.pilots import known_symbols
    >>> x, pulse = known_symbols("example", (200,)), rrc_pulse(4, 0.5, 8)
    >>> y = np.pad(np.convolve(np.kron(x, [1, 0, 0, 0]), pulse, "same"), 100)
    >>> finder = KnownPoints(x, pulse, step=4, max_cfo=0.02, max_rate_error=1e-3)
    >>> [round(finder.fit(y, place).start) for place in finder.search(y)]
    [100]
    """

    def __init__(
        self,
        symbols: ArrayLike,
        pulse: ArrayLike,
        *,
        step: int,
        max_cfo: float,
        max_rate_error: float,
    ) -> None:
        symbols, pulse = as_complex(symbols), as_real(pulse)
        check_shape("pulse", pulse, tap=None)
        if check_shape("symbols", symbols, symbol=None)[0] < 2:
            raise ValueError(f"a search needs 2 known symbols or more, not {len(symbols)}")
        self._known, self._step, self._max_cfo = symbols, step, max_cfo
        self._filter, self._centre = Interpolator(pulse, step), (len(pulse) - 1) / 2
        self._reach, head = len(pulse) + 8 * step, symbols[:SEARCHED_SYMBOLS]
        self._turns = head[1:] * head[:-1].conj()
        self._steps = trial_steps(step, max_rate_error, len(head))

    def search(self, samples: ArrayLike) -> list[Place]:
        """Correlate the turn from each symbol to the next, which no frequency offset disturbs."""
        samples = as_complex(samples)
        check_shape("samples", samples, sample=None)
        step, count, turns = self._step, len(samples), self._turns
        if count < (len(turns) + 1) * step:
            return []
        filtered = self._filter.at(samples[None], -self._centre, 1, count)[0, 0]
        received = filtered[step:] * filtered[:-step].conj()
        # A burst of interference counts for less.
        received /= np.sqrt(abs(received)) + np.float32(1e-20)
        span = len(turns) * step
        energy = np.r_[0, np.cumsum(abs(received) ** 2, dtype=np.float64)]
        under = (energy[span:] - energy[:-span] + 1e-9 * energy[-1] + 1e-60) / span
        spectrum = fft.fft(received, size := fft.next_fast_len(count))
        # Without its mean, the template does not answer to a plain carrier.
        turns = turns - turns.mean() * (abs(turns.mean()) < 0.9)
        best, choice = np.zeros(len(under), np.float32), np.zeros(len(under), np.intp)
        for index, template in enumerate(templates(turns, self._steps, size)):
            match = abs(fft.ifft(spectrum * template, overwrite_x=True)[: len(under)])
            choice[match > best] = index
            np.maximum(best, match, out=best)
        scores = (best**2 / (under * np.vdot(turns, turns).real)).astype(np.float32)
        found = peaks(scores, min(_CANDIDATE, 0.4 * len(turns)), int(0.9 * span))
        return [Place(int(start), self._steps[choice[start]]) for start in found]

    def fit(self, samples: ArrayLike, place: Place, dc: float = 0) -> Fit | None:
        """Fit ever more of the frame. Return None if it is not these symbols.

        `dc` is the frequency, in cycles a sample, at which the receiver's DC offset lies.
        """
        samples = as_complex(samples)
        check_shape("samples", samples, sample=None)
        known, step, first = self._known, place.step, max(place.start - self._reach, 0)
        near = samples[None, first : place.start + int(1.02 * len(known) * step) + self._reach]
        start, cfo, count = float(place.start - first), 0.0, min(len(known), SEARCHED_SYMBOLS)
        while True:
            for _ in range(3):
                bare = self._sample(near, start, step, cfo, count)[1] * known[:count].conj()
                cfo += (
                    strongest_line(bare, -self._max_cfo - cfo * step, self._max_cfo - cfo * step)[0]
                    / step
                )
                start, step = self._retime(near, start, step, cfo, count)
                if abs(step / place.step - 1) > 0.01:
                    return None
            if count == len(known):
                break
            count = min(4 * count, len(known))
        received = self._sample(near, start, step, cfo, count)[1]
        gains = self._gains(received, known)
        tone, removed = np.exp(2j * np.pi * (dc - cfo) * step * np.arange(count)), 0j
        for _ in range(3 if abs(dc - cfo) * step < 1 else 0):
            if not (offset := residual_dc(received, gains * known, tone)):
                break
            received, removed = (received - offset * tone).astype(np.complex64), removed + offset
            gains = self._gains(received, known)
        match = 1 - _energy(received - gains * known) / (_energy(received) + 1e-60)
        if match < max(_LEAST_MATCH, 1 - math.exp(-_CERTAIN / count)):
            return None
        if not holds_throughout((received * (gains * known).conj()).real / (abs(gains) + 1e-30)):
            return None
        halves = (
            np.array_split(part, 2) for part in (received, known * np.exp(1j * np.angle(gains)))
        )
        for ours, theirs in zip(*halves, strict=True):  # Each half must be beyond chance by itself.
            least = min(_CERTAIN / 2 / len(ours), 0.6) * _energy(ours) * _energy(theirs)
            if np.vdot(theirs, ours).real ** 2 < least:
                return None
        gain = abs(gains).mean() * np.exp(1j * np.angle(gains[0])) / math.sqrt(self._step)
        symbols, level = received / (gains + 1e-30), abs(removed) / math.sqrt(self._step)
        return Fit(first + start, step, cfo, complex(gain), symbols, dc=level)

    def _sample(self, near: Complex, start: float, step: float, cfo: float, count: int) -> Complex:
        """Return the matched filter's output a tenth of a symbol early, on time, and as much late."""
        centred = rotate(near, turns=cfo * start, turns_per_sample=-cfo)
        return self._filter.at(
            centred, start - self._centre + np.array([-0.1, 0, 0.1]) * step, step, count
        )[0]

    def _retime(
        self, near: Complex, start: float, step: float, cfo: float, count: int
    ) -> tuple[float, float]:
        """Take one Gauss-Newton step towards the start and the step of least error."""
        early, received, late = self._sample(near, start, step, cfo, count)
        known = self._known[:count]
        error, slope = (
            received - self._gains(received, known) * known,
            (late - early) / (0.2 * step),
        )
        basis = np.stack([np.ones(count), np.arange(count) / count])
        weights = abs(slope).astype(float) ** 2
        pull = basis @ (error * slope.conj()).real
        shift, stretch = np.linalg.lstsq((basis * weights) @ basis.T, -pull)[0].clip(
            -step / 2, step / 2
        )
        return start + shift, step + stretch / count

    def _gains(self, received: Complex, known: Complex) -> Complex:
        """Return each symbol's gain from the others, over the window that predicts them best."""
        bare, weights = (
            (received * known.conj()).astype(np.complex128),
            abs(known).astype(float) ** 2,
        )
        choices = [(bare.sum() - bare) / (weights.sum() - weights)]
        for window in (window for window in _GAIN_WINDOWS if window < len(known)):
            sums = [
                ndimage.uniform_filter1d(x, window, mode="constant") * window - x
                for x in (bare, weights)
            ]
            choices.append(sums[0] / sums[1])
        return min(choices, key=lambda gains: _energy(received - gains * known)).astype(
            np.complex64
        )


def _energy(values: NDArray[Any]) -> float:
    return float(np.vdot(values, values).real)
