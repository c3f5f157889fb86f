"""The transmitter and receiver of `ofdm`.

[code] -> labels -> points -> Alamouti -> front end -> radio
       -> front end -> channel estimate -> tracking -> combining -> decisions [-> LLRs -> decoder]
"""

import dataclasses
import functools
import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from campaigns.experiments.coding.frames import CodedFrames
from campaigns.experiments.contract import Estimates, Link, Reception, Sent, summed
from campaigns.experiments.ofdm.front_end import FftWindows, OfdmFrontEnd
from campaigns.experiments.ofdm.measurement import ChannelMeter, quality_sums
from campaigns.experiments.ofdm.noise import NoiseMeter
from campaigns.experiments.ofdm.parameters import PREAMBLE_SYMBOLS, Ofdm
from campaigns.experiments.ofdm.soft import Trust, trust_in
from campaigns.experiments.ofdm.sounding import channel_sums
from campaigns.experiments.ofdm.tracking import Tracked, Tracker
from campaigns.experiments.probe import Probe
from dsp.arrays import Complex, Labels, Real, Samples, squared_magnitude
from dsp.mimo import alamouti
from dsp.mimo.capacity import channel_quality
from dsp.mimo.evm import weighted_error_energy
from dsp.modulation.llr import symbol_llrs
from dsp.modulation.mapping import decide_symbols, map_symbols
from dsp.random.draws import random_labels
from dsp.random.streams import Stream
from dsp.statistics.counting import count_errors
from dsp.statistics.sounding import ChannelSounder
from radios.contract import Capture

_UNRELIABLE = 0.2  # With so many wrong symbols, measurements do not rest on the decisions' phase.


class OfdmLink(Link):
    def __init__(self, params: Ofdm, frames: int) -> None:
        self._params, self._scheme = params, params.scheme
        self._front_end = OfdmFrontEnd(params, frames)
        self._tracker, self._meter = Tracker(params, self._front_end), ChannelMeter(params)
        self._shape = frames, params.frame().symbols
        self._coded = CodedFrames(params, frames) if params.is_coded else None
        self._preamble = params.preamble()[None]
        self._is_genie = params.channel_estimator.is_genie and params.sync == "ideal"
        self._estimator, self._context = params.channel_estimator.bind(params), params.context()
        self._used, pilots = params.used, params.pilots
        self._known = np.zeros((frames, params.frame_symbols, len(self._used)), np.complex64)
        self._known[:, :PREAMBLE_SYMBOLS] = self._preamble
        self._known[:, PREAMBLE_SYMBOLS:, pilots] = params.pilot_symbols()
        self._data = np.delete(np.arange(len(self._used)), pilots) if len(pilots) else None
        edges = itertools.pairwise([-1, *pilots.tolist(), len(self._used)])
        self._runs = [slice(low + 1, high) for low, high in edges]
        self._pilots = self._known[:1].copy() if len(pilots) else None

    @functools.cached_property
    def _sounder(self) -> ChannelSounder:
        return ChannelSounder(self._used, self._params.subcarriers, self._params.cyclic_prefix)

    @functools.cached_property
    def _noise_meter(self) -> NoiseMeter:
        return NoiseMeter(self._params)

    def draw(self, stream: Stream) -> Labels:
        if self._coded:
            return self._coded.draw(stream)
        return random_labels(stream, self._shape, self._scheme.bits)

    def transmit(self, data: Labels, probe: Probe) -> Sent:
        labels = self._coded.labels(data) if self._coded else data
        symbols = map_symbols(labels, self._scheme)
        spectra = alamouti.encode(self._framed(symbols), self._params.tx)
        return Sent(labels, symbols, self._front_end.send(spectra, probe), data)

    def receive(self, sent: Sent, capture: Capture, probe: Probe) -> Reception | None:
        windows = self._front_end.acquire(capture, sent.burst, probe)
        if windows is None:
            return None

        def estimate(spectra: Complex, windows: FftWindows) -> Complex:
            return self._estimate(spectra, sent, capture, windows)

        tracked = self._tracker.receive(capture, windows, estimate, self._pilots, probe)
        spectra, channel, windows = tracked.spectra, tracked.channel, tracked.windows
        symbols = self._on_data(alamouti.combine(spectra, channel, PREAMBLE_SYMBOLS))
        # A symbol's noise is N0 over its gain. Of a gain for each pair, the preamble's is left out.
        gains = self._on_data(alamouti.gains(channel))[:, min(channel.shape[1] - 1, 1) :]
        probe.constellation(symbols)
        found, decided = windows.found.rows, decide_symbols(symbols, self._scheme)
        errors = count_errors(sent.labels[found], decided.reshape(len(decided), -1))
        wanted = sent.symbols[found].reshape(symbols.shape)
        reception = Reception(errors, weighted_error_energy(symbols, wanted, gains))
        if self._coded:
            trust = self._trust(tracked)
            llrs = self._llrs(symbols, gains, trust)
            reception = self._coded.decode(
                reception, sent.data[found], llrs, float(trust.noise.mean())
            )
        sums, estimates = self._measure(tracked, wanted, errors.symbols, capture, probe)
        return reception._replace(sums={**reception.sums, **sums}, estimates=estimates)

    def _trust(self, tracked: Tracked) -> Trust:
        params, noise = self._params, self._noise_meter.measure(tracked)
        if params.channel_estimator.is_genie:
            return Trust(np.ones_like(noise), noise)
        plain = alamouti.fit_channel(tracked.spectra, self._preamble, params.tx)[0]
        doubt = noise * float(np.mean(params.tx / squared_magnitude(self._preamble[0]).sum(axis=0)))
        return trust_in(tracked.channel[:, 0], plain[:, 0], noise, doubt)

    def _llrs(self, symbols: Complex, gains: Real, trust: Trust) -> Real:
        share, noise = (part.astype(np.float32)[:, None, None] for part in trust)
        variances = noise / (share**2 * gains + 1e-30)
        pairs = (symbols * (1 / share)).reshape(len(symbols), -1, 2, symbols.shape[2])
        llrs = symbol_llrs(pairs, self._scheme, variances[:, :, None])
        return llrs.reshape(len(symbols), -1, self._scheme.bits)

    def _measure(
        self, tracked: Tracked, wanted: Complex, wrong: int, capture: Capture, probe: Probe
    ) -> tuple[dict[str, float], Estimates | None]:
        """Measure the channel with all that was sent, of which so many symbols were `wrong`."""
        params, (spectra, channel, windows, _) = self._params, tracked
        if self._is_genie:
            assert params.esn0_db is not None
            noise = np.full(len(wanted), 10 ** (-params.esn0_db / 10))
            return quality_sums(*channel_quality(channel[:, 0], noise)), None

        known = self._framed(wanted)
        if wrong > _UNRELIABLE * wanted.size:
            tracked = self._tracker.again(tracked, known)
        snrs, sums = self._meter.measure(spectra, known, windows.found, wrong > 0)
        estimates = Estimates(
            frames=windows.found.frames,
            start_sample=windows.found.starts,
            cfo_hz=None if tracked.cfo is None else tracked.cfo * params.sample_rate,
            snr_db=snrs["snr_db"],
            sinr_db=snrs["sinr_db"],
            domain="subcarrier",
            k=self._used,
        )
        if not params.channel_estimator.is_genie:
            undo = 1 / self._front_end.own_response(windows)
            estimates = estimates._replace(coefficients=channel[:, 0] * undo[:, None, None])
            if probe.is_sampled:
                fitted = alamouti.fit_channel(spectra, self._preamble, params.tx)[0][:, 0]
                plain = fitted * undo[:, None, None]
                sums |= channel_sums(self._sounder, plain, snrs["snr_db"], windows.found.frames)
            if capture.truth:
                true = self._front_end.true_channel(capture.truth, windows, 1)
                miss = squared_magnitude((channel - true)[:, 0] * undo[:, None, None])
                sums |= summed("channel_mse", miss)
        return sums, estimates

    def _framed(self, symbols: Complex) -> Complex:
        """Return frame x OFDM symbol x subcarrier: the data, among what is known."""
        framed = self._known[: len(symbols)]  # All that is not known is written each time.
        rows = symbols.reshape(len(symbols), framed.shape[1] - PREAMBLE_SYMBOLS, -1)
        for before, run in enumerate(self._runs):  # Each has one more pilot before it.
            framed[:, PREAMBLE_SYMBOLS:, run] = rows[..., run.start - before : run.stop - before]
        return framed

    def _on_data(self, values: NDArray[Any]) -> NDArray[Any]:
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
            framed = self._framed(sent.symbols[windows.found.rows])
            known, steady = np.ascontiguousarray(framed[:, : spectra.shape[2]]), spectra
            if params.sync == "preamble":
                self._tracker.follow(steady := spectra.copy(), channel, windows, known)
            noise = self._meter.fit(steady, known).residual
            variance = noise * params.tx / PREAMBLE_SYMBOLS * float(np.mean(gain**-2.0))
            context = dataclasses.replace(context, noise=float(noise.mean()), sent=framed)
        if not entry.in_window:
            gain = front_end.own_response(windows)[:, None, None]
        refined = self._estimator(channel[:, 0] / gain, self._used, variance, context=context)
        return (entry.checked(refined, np.complex64, channel[:, 0].shape) * gain)[:, None]
