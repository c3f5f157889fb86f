"""The transmitter and receiver of `ofdm`.

labels -> points -> Alamouti -> front end -> radio
       -> front end -> channel estimate -> tracking -> combining -> decisions
"""

import dataclasses

import numpy as np

from campaigns.experiments.contract import Estimates, Link, Reception, Sent, summed
from campaigns.experiments.ofdm import wifi
from campaigns.experiments.ofdm.front_end import FftWindows, OfdmFrontEnd
from campaigns.experiments.ofdm.parameters import PREAMBLE_SYMBOLS, Ofdm
from campaigns.experiments.probe import Probe
from dsp.arrays import Complex, Floats, Labels, Samples, squared_magnitude
from dsp.mimo import alamouti
from dsp.mimo.capacity import channel_quality
from dsp.modulation.mapping import decide_symbols, map_symbols
from dsp.random.draws import random_labels
from dsp.random.streams import Stream
from dsp.statistics.counting import count_errors, error_energy
from dsp.sync.ofdm_tracking import track
from radios.contract import Capture

_DRIFT_SYMBOLS = 256  # In a longer frame, these first tell the clock at which the rest is sampled.


class OfdmLink(Link):
    def __init__(self, params: Ofdm, frames: int) -> None:
        self._params, self._scheme = params, params.scheme
        self._front_end = OfdmFrontEnd(params, frames)
        self._shape = frames, params.frame().symbols
        self._preamble = params.preamble()[None]
        self._is_genie = params.channel_estimator.is_genie and params.sync == "ideal"
        self._estimator, self._context = params.channel_estimator.bind(params), params.context()
        self._used = params.used
        self._known = np.zeros((frames, params.frame_symbols, len(self._used)), np.complex64)
        self._known[:, :PREAMBLE_SYMBOLS] = self._preamble
        self._data = np.delete(np.arange(len(self._used)), wifi.PILOTS) if params.is_wifi else None
        if params.is_wifi:
            pilots = wifi.pilot_pairs(params.frame_symbols - PREAMBLE_SYMBOLS)
            self._known[:, PREAMBLE_SYMBOLS:, wifi.PILOTS] = pilots

    def draw(self, stream: Stream) -> Labels:
        return random_labels(stream, self._shape, self._scheme.bits)

    def transmit(self, labels: Labels, probe: Probe) -> Sent:
        symbols = map_symbols(labels, self._scheme)
        spectra = alamouti.encode(self._framed(symbols), self._params.tx)
        return Sent(labels, symbols, self._front_end.send(spectra, probe))

    def receive(self, sent: Sent, capture: Capture, probe: Probe) -> Reception | None:
        params, windows = self._params, self._front_end.acquire(capture, sent.burst, probe)
        if windows is None:
            return None
        if params.sync == "preamble" and params.frame_symbols > _DRIFT_SYMBOLS:
            spectra = self._front_end.receive(capture, windows, Probe(), _DRIFT_SYMBOLS)
            drifts = self._track(spectra, self._estimate(spectra, sent, capture, windows))[2]
            windows = windows._replace(drift=float(np.median(drifts)))
        spectra = self._front_end.receive(capture, windows, probe)
        channel, cfo = self._estimate(spectra, sent, capture, windows), None
        if params.sync == "preamble":
            data, turned, _ = self._track(spectra, channel)
            cfo = (
                windows.found.cfo + turned / self._front_end.waveform.symbol_samples
            ) * params.sample_rate
        else:
            data = self._on_data(spectra)
        symbols = alamouti.combine(data, self._on_data(channel), PREAMBLE_SYMBOLS)
        probe.constellation(symbols)
        symbols = symbols.reshape(len(symbols), -1)
        found = windows.found.rows
        errors = count_errors(sent.labels[found], decide_symbols(symbols, self._scheme))
        energy = error_energy(symbols, sent.symbols[found])
        if self._is_genie:
            assert params.esn0_db is not None
            noise = np.full(len(symbols), 10 ** (-params.esn0_db / 10))
            return Reception(errors, energy, self._quality(channel, noise))
        snr, noise = self._measure_noise(data, sent.symbols[found])
        estimates = Estimates(
            frames=windows.found.frames,
            start_sample=windows.found.starts,
            cfo_hz=cfo,
            **windows.found.snrs(snr * noise, noise),  # type: ignore[arg-type]
            domain="subcarrier",
            k=self._used,
        )
        sums = self._quality(channel, noise)
        if not params.channel_estimator.is_genie:
            undo = 1 / self._front_end.own_response(windows)
            estimates = estimates._replace(coefficients=channel[:, 0] * undo[:, None, None])
            if capture.truth:
                true = self._front_end.true_channel(capture.truth, windows, 1)
                miss = squared_magnitude((channel - true)[:, 0] * undo[:, None, None])
                sums |= summed("channel_mse", miss)
        return Reception(errors, energy, sums, estimates)

    def _framed(self, symbols: Complex) -> Complex:
        """Return frame x OFDM symbol x subcarrier: the data, among what is known."""
        framed = self._known[: len(symbols)]  # All that is not known is written each time.
        rows = symbols.reshape(len(symbols), framed.shape[1] - PREAMBLE_SYMBOLS, -1)
        framed[:, PREAMBLE_SYMBOLS:, slice(None) if self._data is None else self._data] = rows
        return framed

    def _on_data(self, values: Complex) -> Complex:
        return values if self._data is None else values.take(self._data, axis=-1)

    def _estimate(
        self, spectra: Complex, sent: Sent, capture: Capture, windows: FftWindows
    ) -> Complex:
        """Return the channel as frame x (1, or pair of symbols) x rx x tx x subcarrier."""
        params, entry, front_end = self._params, self._params.channel_estimator, self._front_end
        if entry.is_genie:
            assert capture.truth
            return front_end.true_channel(capture.truth, windows, spectra.shape[2] // 2)
        channel = alamouti.fit_channel(spectra, self._preamble, params.tx)[0]
        if not entry.refines:
            return channel
        gain: Samples = front_end.filter_gain
        variance, context = None, self._context
        if entry.needs_noise:
            is_tracked = params.sync == "preamble"
            data = self._track(spectra, channel)[0] if is_tracked else self._on_data(spectra)
            noise = self._measure_noise(data, sent.symbols[windows.found.rows])[1]
            variance = noise * params.tx / PREAMBLE_SYMBOLS * float(np.mean(gain**-2.0))
            framed = self._framed(sent.symbols[windows.found.rows])
            context = dataclasses.replace(context, noise=float(noise.mean()), sent=framed)
        if not entry.in_window:
            gain = front_end.own_response(windows)[:, None, None]
        refined = self._estimator(channel[:, 0] / gain, self._used, variance, context=context)
        return (entry.checked(refined, np.complex64, channel[:, 0].shape) * gain)[:, None]

    def _track(self, spectra: Complex, channel: Complex) -> tuple[Complex, Floats, Floats]:
        """Return the data subcarriers turned back, and each frame's frequency and clock offset."""
        data, used = (
            self._on_data(spectra),
            self._used if self._data is None else self._used[self._data],
        )
        stride = 1 + self._params.cyclic_prefix / self._params.subcarriers
        return data, *track(data, self._on_data(channel), self._scheme, used, stride)

    def _measure_noise(self, spectra: Complex, sent: Complex) -> tuple[Floats, Floats]:
        """Return each frame's Es/N0 and N0, from a channel fitted to all that was sent."""
        rx, _, symbols, width = spectra.shape
        tx, known = self._params.tx, self._on_data(self._framed(sent))[:, :symbols]
        channel, left = alamouti.fit_channel(spectra, np.ascontiguousarray(known), tx)
        noise = left / (rx * width * (symbols - tx)) + 1e-30
        signal = (abs(channel) ** 2).mean(axis=(1, 2, 3, 4), dtype=np.float64)
        return np.maximum(signal / noise - tx / symbols, 1e-9), noise

    def _quality(self, channel: Complex, noise: Floats) -> dict[str, float]:
        condition_db, capacity = channel_quality(channel[:, 0], noise)
        sums = summed("capacity_bits_per_hz", capacity)
        return sums if condition_db is None else sums | summed("condition_number_db", condition_db)
