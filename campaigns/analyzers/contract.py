"""What the analyses share. Each is a link that sends nothing, and finds as many frames as there are.

A block comes with a margin on each side. A frame belongs to the block in which it begins, judged on a
grid that is fixed to the file, so one that lies across an edge is found once.
"""

import math
from typing import NamedTuple

import numpy as np

from campaigns.experiments.contract import Experiment, Link, Sent
from campaigns.experiments.probe import Probe
from dsp.arrays import Complex, Floats, Labels
from dsp.filters.resampling import Resampler
from dsp.random.streams import Stream
from dsp.statistics.counting import LabelErrors
from radios.contract import Capture


class Window(NamedTuple):
    """A capture at the analysis's own rate. All the places count its samples."""

    samples: Complex  # antenna x sample
    own: tuple[int, int]
    recorded: tuple[float, float]
    step: float
    origin: float

    def in_capture(self, places: Floats) -> Floats:
        return self.origin + places * self.step


class Analyser(Link):
    """It works at `rate` samples a second."""

    def __init__(self, params: Experiment, rate: float) -> None:
        self._waveform, self._step = params.frame().waveform, params.sample_rate / rate
        self._resampler = Resampler(self._step)

    def draw(self, stream: Stream) -> Labels:
        return np.zeros((0, 0), np.uint8)

    def transmit(self, labels: Labels, probe: Probe) -> Sent:
        nothing = np.zeros((0, 0), np.complex64)
        return Sent(labels, nothing, nothing)

    def window(self, capture: Capture, probe: Probe) -> Window:
        assert capture.recorded
        step, first, margin = self._step, capture.first_sample, self._waveform.margin
        probe.signal("recording", capture.samples[0, slice(*capture.recorded)])
        skipped = math.ceil(first / step)
        origin = skipped * step - first
        begin, end = (
            math.ceil((first + margin + n) / step) - skipped for n in (0, self._waveform.samples)
        )
        low, high = ((edge - origin) / step for edge in capture.recorded)
        return Window(
            self._resampler(capture.samples, origin), (begin, end), (low, high), step, origin
        )


def no_errors(frames: int) -> LabelErrors:
    """Stands for the errors of frames whose data nobody knows."""
    return LabelErrors(0, 0, 0, 0, np.zeros(frames, np.int64))
