"""Frame acquisition, the first stage of every receiver: which frames are there, and where.

With ideal sync each lies where it was sent. With a preamble they are searched for by their headers,
over time and frequency. Each front end then refines the timing in its own way.
"""

from typing import Any, NamedTuple

import numpy as np

from campaigns.experiments.contract import Estimates
from dsp.arrays import Complex, Floats, Indices, Real
from dsp.filters.resampling import Interpolator
from dsp.sync.acquisition import Acquisition, FrameSearch
from radios.contract import Waveform


class AcquiredFrames(NamedTuple):
    """The frames that were found in a capture."""

    frames: Indices
    """Their numbers in the block."""
    starts: Floats
    """Where each begins in the capture, by the strongest path until a front end knows better."""
    rows: Indices | slice
    """`frames`, as an index that copies nothing if all were found."""
    cfo: float = 0.0
    """The frequency offset, in cycles a sample."""
    correlation: Acquisition | None = None
    """The headers' correlation over delay. None with ideal sync."""

    def estimates(self, sample_rate: float, **more: Any) -> Estimates:
        """Return the record of these frames, with `more` of its fields."""
        cfo_hz = None if self.correlation is None else self.cfo * sample_rate
        return Estimates(self.frames, self.starts, cfo_hz)._replace(**more)


class FrameAcquirer:
    """Finds a block's `frames`. Until it is given headers, it has ideal sync."""

    def __init__(self, waveform: Waveform, frames: int) -> None:
        every = np.arange(frames)
        self.as_sent = AcquiredFrames(every, every.astype(float) * waveform.samples, slice(None))
        self._frame_samples = waveform.samples
        self._search: FrameSearch | None = None

    def search_for(self, headers: Complex, pulse: Real, *, step: int, **limits: Any) -> None:
        """`headers` is frame x tx x value, and each value is sent as `pulse`, `step` samples apart.

        The `limits` are those of `FrameSearch`.
        """
        self._search = FrameSearch(
            headers,
            Interpolator(pulse, step),
            step=step,
            frame_samples=self._frame_samples,
            **limits,
        )

    def acquire(self, samples: Complex) -> AcquiredFrames | None:
        """Return the frames in antenna x sample at baseband, or None if it holds none."""
        if self._search is None:
            return self.as_sent
        found = self._search.find(samples)
        if found is None:
            return None
        starts = found.starts(found.profiles, found.profiles.argmax(axis=1))
        rows = slice(None) if len(found.frames) == len(self.as_sent.frames) else found.frames
        return AcquiredFrames(found.frames, starts, rows, found.cfo, found)
