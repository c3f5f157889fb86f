"""Sounds the channel with third-party 802.11a packets.

short field -> coarse frequency -> long field -> start, fine frequency, channel -> SIGNAL's EVM
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from campaigns.analyzers.contract import Analyzer, Findings, Window
from campaigns.analyzers.parameters import WIFI_RATE, WifiAnalysis
from campaigns.experiments.contract import Estimates
from campaigns.experiments.ofdm import wifi
from campaigns.experiments.ofdm.sounding import channel_sums
from campaigns.experiments.probe import Probe
from dsp.arrays import Complex, Floats, Indices, squared_magnitude
from dsp.filters.fft import Transform
from dsp.filters.mixers import rotate
from dsp.modulation.ofdm import Multicarrier
from dsp.statistics.counting import error_energy
from dsp.statistics.sounding import ChannelSounder
from dsp.sync.repetition import repetition_ends

_SIZE, _SHORT = wifi.SIZE, 16
_LONG_AT = wifi.SHORT_FIELD + 32  # Where the first long symbol begins.
_SEARCHED = 256  # Samples, from just before the short field's end.
_BEFORE_END = 32
_EARLY = 4  # The FFT's window is moved so far into the prefix.
_DELAYS = 20
_LEAST_IN_DELAYS = (
    0.7  # The share of an estimate's energy. Noise, or any other signal, has a third.
)
_LEAST_SNR = 0.7


class WifiAnalyzer(Analyzer):
    def __init__(self, params: WifiAnalysis) -> None:
        self._carriers = Multicarrier(_SIZE, wifi.PREFIX, wifi.USED)
        self._sounder = ChannelSounder(wifi.USED, _SIZE, wifi.PREFIX)
        self._entry = params.channel_estimator
        self._estimator, self._context = self._entry.bind(params), params.context()
        spectrum = np.zeros(_SIZE, np.complex64)
        spectrum[wifi.USED] = wifi.LONG
        self._long_filter = fft.fft(fft.ifft(spectrum), _SEARCHED).conj()
        self._to_delays = self._carriers.delay(np.arange(_DELAYS) - 2).conj().T / np.float32(
            _SIZE**0.5
        )
        every = np.arange(_SEARCHED)
        self._forward = Transform(_SEARCHED, every, every, inverse=False)
        self._backward = Transform(_SEARCHED, every, every, inverse=True)
        self._to_carriers = Transform(_SIZE, every[:_SIZE], wifi.USED % _SIZE, inverse=False)
        self._data = np.delete(np.arange(len(wifi.USED)), wifi.PILOTS)

    def analyze(self, window: Window, probe: Probe) -> Findings | None:
        samples, (begin, end) = window.samples, window.own
        skip = -window.first_sample % _SHORT
        ends, coarse = repetition_ends(samples, _SHORT, skip)
        near = (ends >= begin) & (ends < end + 2 * _LONG_AT)
        if not near.any():
            return None
        starts, coarse = self._starts(samples, ends[near], coarse[near]), coarse[near]
        is_ours = (starts >= begin) & (starts < end) & (np.diff(starts, prepend=-_SIZE) != 0)
        is_ours &= starts + _LONG_AT + 3 * _SIZE + wifi.PREFIX <= window.recorded[1] + 1
        if not is_ours.any():
            return None
        spectra, cfo = self._spectra(samples, starts[is_ours], coarse[is_ours])
        channel = (spectra[:, :, 0] + spectra[:, :, 1]) * (wifi.LONG / 2)
        noise = squared_magnitude(spectra[:, :, 0] - spectra[:, :, 1]).mean(axis=(1, 2)) / 2 + 1e-30
        power = squared_magnitude(channel).sum(axis=(1, 2))
        snr = power / channel[0].size / noise - 0.5
        in_delays = squared_magnitude(channel @ self._to_delays).sum(axis=(1, 2))
        found = np.flatnonzero((snr > _LEAST_SNR) & (in_delays > _LEAST_IN_DELAYS * power))
        found = found[np.diff(starts[is_ours][found], prepend=-_LONG_AT) >= _LONG_AT]
        if not len(found):
            return None
        snr_db = 10 * np.log10(snr[found], dtype=float)
        plain = channel[found, :, None] * self._carriers.delay(np.array(-_EARLY))
        sums = channel_sums(self._sounder, plain, snr_db, None)
        early = self._carriers.delay(np.array(0 if self._entry.in_window else _EARLY))
        channel = channel[found, :, None] / early
        refined = self._estimator(channel, wifi.USED, noise[found] / 2, context=self._context)
        channel = self._entry.checked(refined, np.complex64, channel.shape) * early
        symbols = self._equalise(spectra[found, :, 2], channel[:, :, 0])
        probe.constellation(symbols)
        estimates = Estimates(
            frames=np.arange(len(found)),
            start_sample=window.in_file(starts[is_ours][found].astype(float)),
            cfo_hz=cfo[found] * WIFI_RATE,
            snr_db=snr_db,
            coefficients=channel * self._carriers.delay(np.array(-_EARLY)),
            domain="subcarrier",
            k=wifi.USED,
        )
        energy = error_energy(symbols, np.sign(symbols.real + 1e-30).astype(np.complex64))
        return Findings(estimates, energy, sums=sums)

    def _starts(self, samples: Complex, ends: Indices, cfo: Floats) -> Indices:
        """Return where each packet would begin, by the first strong path of its two long symbols."""
        rows = _rows(samples, ends - _BEFORE_END, _SEARCHED, cfo)
        match = squared_magnitude(
            self._backward(self._forward(rows.reshape(-1, _SEARCHED)) * self._long_filter)
        )
        match = match.reshape(rows.shape).sum(axis=1)
        both = np.minimum(match[:, : _SEARCHED - 2 * _SIZE], match[:, _SIZE : _SEARCHED - _SIZE])
        peak = both.argmax(axis=1)[:, None]
        before = np.take_along_axis(
            both, (peak + np.arange(-8, 2)).clip(0, both.shape[1] - 1), axis=1
        )
        is_path = (before[:, :-1] >= before[:, 1:]) & (before[:, :-1] >= 0.3 * before[:, 8:9])
        return ends - _BEFORE_END + peak[:, 0] - 8 + is_path.argmax(axis=1) - _LONG_AT

    def _spectra(self, samples: Complex, starts: Indices, coarse: Floats) -> tuple[Complex, Floats]:
        """Return packet x rx x (long, long, SIGNAL) x subcarrier, and the cycles a sample removed."""
        rows = _rows(samples, starts + _LONG_AT - _EARLY, 3 * _SIZE + wifi.PREFIX, coarse)
        turn = np.vecdot(rows[..., :_SIZE], rows[..., _SIZE : 2 * _SIZE]).sum(axis=1)
        fine = np.angle(turn) / (2 * np.pi * _SIZE)
        rows = rotate(rows, turns_per_sample=-fine[:, None])
        flat = rows.reshape(-1, rows.shape[2])
        symbols = [self._to_carriers(flat, first) for first in (0, _SIZE, 2 * _SIZE + wifi.PREFIX)]
        return np.stack(symbols, axis=1).reshape(*rows.shape[:2], 3, -1), coarse + fine

    def _equalise(self, spectra: Complex, channel: Complex) -> Complex:
        """Return SIGNAL's BPSK, with the common phase of its own decisions removed."""
        matched = (spectra * channel.conj()).sum(axis=1)[:, self._data]
        turn = (matched * np.sign(matched.real)).sum(axis=1, keepdims=True)
        weights = squared_magnitude(channel).sum(axis=1)[:, self._data] * abs(turn) + 1e-36
        return np.ascontiguousarray(matched * turn.conj() / weights, np.complex64)


def _rows(samples: Complex, firsts: Indices, count: int, cfo: Floats) -> Complex:
    """Return packet x rx x sample, less each packet's frequency offset."""
    rows = sliding_window_view(samples, count, axis=1).transpose(1, 0, 2)[firsts]
    return rotate(rows, turns_per_sample=-cfo[:, None])
