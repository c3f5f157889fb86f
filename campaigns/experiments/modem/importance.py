"""`modem` under importance sampling.

The signal takes the usual path. The same burst is then received without noise; the difference is
each decision's own noise, which is moved towards an error before the decision is made.
"""

import zlib

import numpy as np

from campaigns.experiments.contract import Reception, Sent
from campaigns.experiments.modem.link import ModemLink
from campaigns.experiments.modem.parameters import Modem
from campaigns.experiments.probe import Probe
from campaigns.experiments.single_carrier.front_end import Payloads
from dsp.arrays import Complex
from dsp.modulation.mapping import decide_symbols
from dsp.statistics.counting import count_errors
from dsp.statistics.importance import bias_noise, bias_tone_noise
from radios.contract import Capture


class ImportanceLink(ModemLink):
    def __init__(self, params: Modem, frames: int) -> None:
        super().__init__(params, frames)
        self._density = 10 ** (-(params.esn0_db or 0) / 10)

    def _detect(self, sent: Sent, payloads: Payloads, probe: Probe) -> Reception:
        plain, labels = super()._detect(sent, payloads, probe), sent.labels.ravel()
        clean = self._outputs(self._front_end.shaper.receive_aligned(Capture(sent.burst), Probe()))
        noise = self._outputs(payloads.chips) - clean
        generator = np.random.default_rng(zlib.crc32(labels.data))
        if self._tones:
            moved, weights = bias_tone_noise(
                noise, labels, self._density, generator, coherent=self._coherent
            )
            decided = (
                (np.real if self._coherent else np.abs)(clean + moved)
                .argmax(axis=1)
                .astype(np.uint8)
            )
        else:
            moved, weights = bias_noise(noise, labels, self._scheme, self._density, generator)
            decided = decide_symbols(clean + moved, self._scheme)
        wrong = np.bitwise_count(labels ^ decided)
        bits = weights * wrong
        sums = {
            "weighted_bits": bits.sum(),
            "weighted_squares": bits @ bits,
            "weighted_symbols": weights @ (wrong > 0),
        }
        errors = count_errors(sent.labels, decided.reshape(sent.labels.shape))
        return Reception(errors, plain.energy, {key: float(value) for key, value in sums.items()})

    def _outputs(self, chips: Complex) -> Complex:
        """Return what is decided on: a value for each symbol, or symbol x tone."""
        return self._tones.correlate(chips) if self._tones else chips.ravel()
