"""Measures PSK whose data nobody knows, a stretch of `frame_symbols` at a time."""

import math

import numpy as np

from campaigns.analyzers.contract import Analyzer, Findings, Window
from campaigns.analyzers.parameters import (
    FEWEST_BLIND_SYMBOLS,
    RATE_ERROR,
    ModemAnalysis,
)
from campaigns.experiments.contract import Estimates, summed
from campaigns.experiments.probe import Probe
from dsp.statistics.counting import Energy
from dsp.sync.blind import BlindPsk


class BlindAnalyzer(Analyzer):
    def __init__(self, params: ModemAnalysis) -> None:
        self._params, step = params, params.working_samples
        self._rate = params.working_rate
        pulse = params.model_copy(update={"samples_per_symbol": step}).pulse_taps()
        self._receiver = BlindPsk(
            params.scheme.order,
            pulse,
            step=step,
            window=params.window,
            max_cfo=params.max_cfo_symbols,
            max_rate_error=RATE_ERROR,
        )

    def analyze(self, window: Window, probe: Probe) -> Findings | None:
        params = self._params
        length, (low, high) = params.frame_symbols * params.working_samples, window.recorded
        grid = window.first_sample
        first = -(-(window.own[0] + grid) // length) * length - grid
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
            start_sample=window.in_file(starts),
            cfo_hz=cfo * self._rate,
            snr_db=10 * np.log10(by_frame[:, 1] / (by_frame[:, 0] + 1e-30)),
            coefficients=gains.astype(np.complex64).reshape(-1, 1, 1, 1),
        )
        error, symbols = by_frame.sum(axis=0).tolist()
        sums = summed("symbol_rate", self._rate / steps) | {"symbols": symbols}
        return Findings(estimates, Energy(error, symbols, by_frame), sums=sums)
