"""Takes a run's snapshot, from its first block."""

import numpy as np

from campaigns.experiments.probe import Probe
from dsp.arrays import Complex, Floats, Real, Samples
from dsp.filters.spectrum import periodogram_db
from results.trace import Trace

_POINTS = 512
_WAVEFORM_SAMPLES = 256
_BINS = 128
_SEGMENTS = 32


class Snapshot(Probe):
    """Keeps the start of each stage's waveform, its spectrum, and some of the constellation.

    It only copies while the block runs, so that its sums do not count as the run's work.
    """

    def __init__(self, sample_rate: float) -> None:
        super().__init__()
        self._sample_rate = sample_rate
        self._signals: list[tuple[str, Samples, Real | None, float]] = []
        self._ready: list[Trace] = []

    def signal(
        self, stage: str, samples: Samples, *, taps: Real | None = None, decimation: int = 1
    ) -> None:
        length = _BINS * _SEGMENTS + (0 if taps is None else len(taps) - 1)
        head = samples.ravel()[:length].copy()
        self._signals.append((stage, head, taps, self._sample_rate / decimation))

    def constellation(self, symbols: Complex) -> None:
        points = symbols.ravel()[:_POINTS].copy()
        self._ready.append(Trace("decision", "constellation", 0, 1, points))

    def phase_track(self, estimate: Real, true: Floats | None, decimation: int) -> None:
        every = -(-len(estimate) // _POINTS)
        step = every * decimation / self._sample_rate
        for stage, phase in ("estimate", estimate), ("truth", true):
            if phase is not None:
                self._ready.append(Trace(stage, "phase", 0.0, step, phase[::every].copy()))

    def traces(self) -> list[Trace]:
        traces = []
        for stage, samples, taps, rate in self._signals:
            head = samples if taps is None else _correlate(samples, taps)
            traces += [
                Trace(stage, "waveform", 0.0, 1 / rate, head[:_WAVEFORM_SAMPLES]),
                Trace(stage, "spectrum", -rate / 2, rate / _BINS, periodogram_db(head, _BINS)),
            ]
        return traces + self._ready


def _correlate(samples: Complex, taps: Real) -> Samples:
    size = 1 << (len(samples) - 1).bit_length()
    product = np.fft.fft(samples, size) * np.fft.fft(taps, size).conj()
    return np.fft.ifft(product)[: len(samples) - len(taps) + 1]
