"""The transmitter and receiver of `modem`.

labels -> points or tones -> pulse -> carrier -> radio -> mixer -> matched filter -> decisions
"""

import numpy as np

from campaigns.experiments.contract import Link, Reception, Sent
from campaigns.experiments.modem.parameters import Modem
from campaigns.measuring.probe import Probe
from dsp.arrays import Complex, Labels, Real, Samples
from dsp.counting import count_errors, error_energy
from dsp.filters import matched_filter, shape_pulses
from dsp.fsk import ToneBank
from dsp.mapping import decide_symbols, map_symbols
from dsp.passband import QuadratureBalance, carrier_wave, mix_down, mix_up
from dsp.pulses import rectangular_pulse, rrc_pulse
from dsp.random import random_labels
from dsp.streams import Stream
from radios.contract import Capture


class ModemLink(Link):
    def __init__(self, params: Modem, frames: int) -> None:
        self._scheme = params.scheme
        self._shape = (frames, params.frame_symbols)
        self._coherent = params.detection == "coherent"
        self._samples_per_symbol = params.samples_per_symbol
        self._front_end = _FrontEnd(params)
        self._tones = None
        if params.is_fsk:
            self._tones = ToneBank(params.scheme, params.tone_spacing, params.chips)
            self._unit_outputs = np.ones(self._shape, np.complex64)

    def draw(self, stream: Stream) -> Labels:
        return random_labels(stream, self._shape, self._scheme.bits)

    def transmit(self, labels: Labels, probe: Probe) -> Sent:
        if self._tones:
            symbols, chips = self._unit_outputs, self._tones.modulate(labels)
        else:
            symbols = chips = map_symbols(labels, self._scheme)
        return Sent(labels, symbols, self._front_end.send(chips, probe).reshape(1, -1))

    def receive(self, sent: Sent, capture: Capture, probe: Probe) -> Reception:
        chips = self._front_end.hear(capture.samples.reshape(len(sent.labels), -1), probe)
        if self._tones:
            decided, symbols = self._tones.detect(chips, sent.labels, coherent=self._coherent)
            probe.signal("matched filter", symbols, decimation=self._samples_per_symbol)
        else:
            decided, symbols = decide_symbols(chips, self._scheme), chips
        probe.constellation(symbols)
        return Reception(count_errors(sent.labels, decided), *error_energy(symbols, sent.symbols))


class _FrontEnd:
    """The pulse and the carrier. Chips come back as they went, with the noise still white."""

    def __init__(self, params: Modem) -> None:
        self._step = params.samples_per_symbol // params.chips
        self._is_last_stage = not params.is_fsk
        self._taps: Real | None = None
        if params.pulse == "rrc":
            self._taps = rrc_pulse(self._step, params.rolloff, params.span_symbols)
        elif self._step > 1:
            self._taps = rectangular_pulse(self._step)
        self._carrier, self._balance = None, None
        if params.carrier_cycles:
            cycles_per_sample = params.centre_cycles / params.samples_per_symbol
            self._carrier = carrier_wave(cycles_per_sample, params.frame().samples)
            if params.pulse == "rect" and not params.is_fsk and params.carrier_cycles % 0.5:
                self._balance = QuadratureBalance.of(self._carrier, self._step)

    def send(self, chips: Complex, probe: Probe) -> Samples:
        samples: Samples = self._balance.apply(chips) if self._balance else chips
        if self._taps is not None:
            samples = shape_pulses(samples, self._taps, self._step)
        probe.signal("shaping", samples)
        if self._carrier is not None:
            samples = mix_up(samples, self._carrier)
            probe.signal("carrier", samples)
        return samples

    def hear(self, samples: Samples, probe: Probe) -> Complex:
        probe.signal("noise", samples)
        if self._carrier is not None:
            samples = mix_down(samples, self._carrier)
            probe.signal("mixer", samples)
        if self._is_last_stage:
            probe.signal("matched filter", samples, taps=self._taps)
        if self._taps is not None:
            samples = matched_filter(samples, self._taps, self._step)
        return self._balance.apply(samples) if self._balance else samples
