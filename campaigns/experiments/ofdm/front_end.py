"""Between OFDM's spectra and the radio's samples.

spectra -> IFFT -> prefix -> header -> filter -> radio -> search -> matched filter -> FFT -> spectra
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from campaigns.experiments.ofdm import wifi
from campaigns.experiments.ofdm.parameters import Ofdm
from campaigns.experiments.probe import Probe
from dsp.arrays import Complex, Floats, Indices, Real
from dsp.filters.fir import matched_filter, shape_pulses
from dsp.filters.mixers import rotate
from dsp.filters.pulses import best_window, sampled_response
from dsp.filters.resampling import Interpolator
from dsp.modulation.ofdm import Multicarrier
from dsp.sync.acquisition import FrameSearch
from dsp.sync.pilots import known_symbols
from radios.contract import Capture, Truth


class Placement(NamedTuple):
    """Where the frames that were found lie, and how they are sampled."""

    frames: Indices
    starts: Floats  # Of the first path.
    early: Indices
    """By how many of the FFT's samples its window is moved into the prefix."""
    cfo: float = 0.0  # Cycles a sample.
    drift: float = 0.0


class OfdmFrontEnd:
    def __init__(self, params: Ofdm, frames: int) -> None:
        self.carriers = Multicarrier(params.subcarriers, params.cyclic_prefix, params.used)
        self.waveform = params.frame().waveform
        self._taps, self._step = params.filter_taps(), params.oversampling
        self._lead = np.zeros((params.tx, frames, params.lead_chips), np.complex64)
        self._symbols, self._search = params.frame_symbols, None
        self._told_delay: Complex | None = None
        self._seen_lags: tuple[Complex, int] | None = None
        if params.is_wifi:
            self._lead[..., params.header_chips :] = wifi.short_field()
        if params.sync == "preamble":
            headers, occupancy = _headers(params, frames)
            self._lead[..., : params.header_chips] = headers.transpose(1, 0, 2)
            self._sampler = Interpolator(self._taps, self._step)
            self._search = FrameSearch(
                headers,
                self._sampler,
                step=self._step,
                frame_samples=self.waveform.samples,
                max_cfo=params.max_cfo,
                spread=params.cyclic_prefix,
                occupancy=occupancy,
            )
        responses, self._flat_early = self._respond(np.zeros(1, np.intp), np.ones(1))
        self.filter_gain: Real = np.maximum(responses[0].real, 1e-6)
        """What the two filters do to each subcarrier."""

    def send(self, spectra: Complex, probe: Probe) -> Complex:
        """tx x frame x symbol x subcarrier -> a burst"""
        samples = self.carriers.modulate(spectra)
        if self._lead.size:
            samples = np.concatenate([self._lead, samples], axis=2)
        if self._step > 1:
            probe.signal("prefix", samples, decimation=self._step)
            samples = shape_pulses(samples.reshape(-1, samples.shape[2]), self._taps, self._step)
        probe.signal("shaping" if self._step > 1 else "prefix", samples)
        return samples.reshape(len(spectra), -1)

    def place(self, capture: Capture) -> Placement | None:
        """Find the frames, or be told of them."""
        if self._search is None:
            frames, paths = np.arange(self._lead.shape[1]), capture.truth and capture.truth.paths
            early = self._of_lags(capture.truth)[1] if paths else self._flat_early
            return Placement(
                frames, frames.astype(float) * self.waveform.samples, np.full_like(frames, early)
            )
        seen = self._search.find(capture.samples)
        if seen is None:
            return None
        pooled = seen.pooled()
        excess = pooled - np.median(pooled, axis=1, keepdims=True)
        peak = excess.max(axis=1, keepdims=True)
        is_first = (excess >= peak / 4) & (excess >= np.roll(excess, -1, axis=1))
        cells = is_first.argmax(axis=1)
        window = best_window(excess * (excess > peak / 30), 2 * self.carriers.prefix + 1)
        early = np.rint((cells - window) / 2).astype(np.intp).clip(0, self.carriers.prefix)
        return Placement(seen.frames, seen.starts(pooled, cells), early, seen.cfo)

    def hear(self, capture: Capture, place: Placement, probe: Probe, symbols: int = 0) -> Complex:
        """Return rx x frame x symbol x subcarrier, of all the symbols or the first so many."""
        probe.signal("noise", capture.samples)
        lead, samples = self._lead.shape[2], capture.samples
        if self._search is None:
            chips = samples.reshape(-1, self.waveform.samples)
            if self._step > 1:
                chips = matched_filter(chips, self._taps, self._step)
            chips, early = (
                chips.reshape(len(samples), len(place.frames), -1)[..., lead:],
                place.early[0],
            )
        else:
            count = (symbols or self._symbols) * (self.carriers.size + self.carriers.prefix)
            samples, early = rotate(samples, turns_per_sample=-place.cfo), 0
            starts = place.starts + (lead - place.early) * self._step
            chips = self._sampler.at(samples, starts, self._step * (1 + place.drift), count)
            chips = rotate(chips, turns=place.cfo * (place.starts + self.waveform.origin))
        if self._step > 1:
            probe.signal("matched filter", chips, decimation=self._step)
        return self.carriers.demodulate(chips, int(early))

    def true_channel(self, truth: Truth, place: Placement, pairs: int) -> Complex:
        """Return the channel as `hear` meets it: frame x (1, or `pairs`) x rx x tx x subcarrier."""
        waveform, paths = self.waveform, truth.paths
        firsts = place.frames * waveform.samples
        middle = waveform.origin + waveform.symbol_samples + self.carriers.prefix * self._step // 2
        if paths:
            pairs = 1 if paths.is_constant_over(waveform.samples) else pairs
            gains = paths.at(
                np.add.outer(firsts + middle, np.arange(pairs) * 2 * waveform.symbol_samples)
            )
            channel = gains.reshape(-1, len(paths.lags)) @ self._of_lags(truth)[0]
            channel = channel.reshape(*gains.shape[:-1], -1)
        elif truth.subcarrier_gains is not None:
            channel = truth.subcarrier_gains[place.frames, None] * self.filter_gain
        else:
            shape = len(firsts), 1, waveform.rx, waveform.tx, 1
            channel = np.ones(shape, np.complex64) * self.filter_gain
        if self._search is None:
            if self._told_delay is None:
                self._told_delay = self.carriers.delay(place.early[0])
            return channel * self._told_delay
        late = (
            truth.start
            + (firsts + middle) * truth.stretch
            - place.starts
            - middle * (1 + place.drift)
        )
        phase = truth.carrier_rad(waveform, place.frames, np.array([middle]))
        phase = phase - 2 * np.pi * place.cfo * (late[:, None] + middle - waveform.origin)
        turn = self.carriers.delay(place.early + late / self._step) * np.exp(1j * phase)
        return channel * turn.astype(np.complex64)[:, None, None, None]

    def _of_lags(self, truth: Truth | None) -> tuple[Complex, int]:
        if self._seen_lags is None:  # A run's lags do not change.
            assert truth
            assert truth.paths
            self._seen_lags = self._respond(truth.paths.lags, truth.paths.mean_power)
        return self._seen_lags

    def _respond(self, lags: Indices, powers: Floats) -> tuple[Complex, int]:
        """Return lag x subcarrier through both filters, and the window that loses least of them."""
        prefix, reach = self.carriers.prefix, len(self._taps) // self._step + 1
        first, last = (int(lag) // self._step for lag in (lags.min(), lags.max()))
        offsets = np.arange(first - reach, last + reach + 1)
        weights = sampled_response(self._taps, self._step, lags, offsets)
        early = -(int(offsets[0]) + round(best_window(powers[None] @ weights**2, prefix + 1)[0]))
        return weights @ self.carriers.delay(offsets), min(max(early, 0), prefix)


def _headers(params: Ofdm, frames: int) -> tuple[Complex, float]:
    """Return frame x tx x chip, in the band and at the power of the data; and that band's share."""
    length, used, size = params.header_chips, params.used, params.subcarriers
    away = abs(fft.fftfreq(length) - (used[0] + used[-1]) / (2 * size))
    band = away <= max((used[-1] - used[0] + 1) / (2 * size), 0.125)
    spectra = known_symbols("linklab header", (frames, params.tx, length)) * band
    scale = np.sqrt(len(used) / size / band.mean() / params.tx)
    return (fft.ifft(spectra, norm="ortho") * scale).astype(np.complex64), float(band.mean())
