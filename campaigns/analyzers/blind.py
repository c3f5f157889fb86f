"""Measures PSK whose data nobody knows, a stretch of `frame_symbols` at a time."""

import math

import numpy as np

from campaigns.analyzers.contract import Analyser, no_errors
from campaigns.analyzers.parameters import (
    FEWEST_BLIND_SYMBOLS,
    RATE_ERROR,
    ModemAnalysis,
)
from campaigns.experiments.contract import Estimates, Reception, Sent, summed
from campaigns.experiments.probe import Probe
from dsp.statistics.counting import Energy
from dsp.sync.blind import BlindPsk
from radios.contract import Capture


class BlindAnalyser(Analyser):
    def __init__(self, params: ModemAnalysis, frames: int) -> None:
        self._params, step = params, params.working_samples
        self._rate = params.nominal_rate * step
        super().__init__(params, self._rate)
        pulse = params.model_copy(update={"samples_per_symbol": step}).pulse_taps()
        self._receiver = BlindPsk(
            params.scheme.order,
            pulse,
            step=step,
            window=params.window,
            max_cfo=params.cfo_reach,
            max_rate_error=RATE_ERROR,
        )

    def receive(self, sent: Sent, capture: Capture, probe: Probe) -> Reception | None:
        params, window = self._params, self.window(capture, probe)
        length, (low, high) = params.frame_symbols * params.working_samples, window.recorded
        grid = (capture.first_sample + window.origin) / window.step  # Of the window's first sample.
        first = math.ceil((window.own[0] + grid) / length - 1e-9) * length - round(grid)
        edges = [*range(first, window.own[1], length)]
        # The grid is fixed to the file, so a stretch that begins later may begin inside a frame.
        edges[:0] = [first - length] * (window.own[0] <= math.ceil(low) < first)
        spans = [
            (max(edge, math.ceil(low)), min(edge + length, math.floor(high))) for edge in edges
        ]
        least = 0.9 * FEWEST_BLIND_SYMBOLS * params.working_samples
        fits = (
            self._receiver.fit(window.samples[0], *s, window.recorded)
            for s in spans
            if s[1] - s[0] >= least
        )
        found = [fit for fit in fits if fit]
        if not found:
            return None
        probe.constellation(found[0].symbols)
        probe.phase_track(found[0].phase, None, round(params.working_samples * window.step))
        by_frame = np.array([(fit.error_energy, len(fit.symbols)) for fit in found])
        starts, steps, cfo, gains = np.array([(f.start, f.step, f.cfo, f.gain) for f in found]).T
        estimates = Estimates(
            frames=np.arange(len(found)),
            start_sample=window.in_capture(starts),
            cfo_hz=cfo * self._rate,
            snr_db=10 * np.log10(by_frame[:, 1] / (by_frame[:, 0] + 1e-30)),
            coefficients=gains.astype(np.complex64).reshape(-1, 1, 1, 1),
        )
        error, symbols = by_frame.sum(axis=0).tolist()
        sums = summed("symbol_rate", self._rate / steps) | {"symbols": symbols}
        return Reception(no_errors(len(found)), Energy(error, symbols, by_frame), sums, estimates)
