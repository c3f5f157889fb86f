"""Reads a third-party recording a block at a time, centred on its signal."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Complex
from dsp.filters.mixers import rotate
from radios.file.formats import failing_the_run
from radios.file.parameters import FileParameters
from radios.file.source import RecordingError


class Excerpt(NamedTuple):
    """A block, with a margin on each side."""

    samples: Complex  # antenna x sample
    first_sample: int
    """The number of its first sample in the file."""
    time: float | None
    """When it began, in seconds since 1970, if the file tells."""
    recorded: tuple[int, int]
    """The samples that the recording has. Beyond its ends there are zeros."""


class ExcerptReader:
    """Blocks are `length` samples apart, and are read with `margin` more on each side."""

    def __init__(
        self, params: FileParameters, rate: float, *, antennas: int, length: int, margin: int
    ) -> None:
        self._params, self._rate, self._antennas = params, rate, antennas
        self._length, self._margin = length, margin
        with failing_the_run():
            self._source = params.source()

    def read(self, block: int) -> Excerpt:
        params, source, rate, margin = self._params, self._source, self._rate, self._margin
        begin, end = params.span(rate)
        first, count = begin + block * self._length - margin, self._length + 2 * margin
        low, high = max(first, begin), min(first + count, end, source.length)
        with failing_the_run():
            if end > source.length + 1:
                name = params.survey.files[0]
                raise RecordingError(f"{name} was truncated after the campaign was queued")
            for track in source.tracks if block == 0 else ():
                track.verify()
            samples = source.read(low, high)[params.antenna :][: self._antennas]
        if high - low < count or not source.is_complex:
            padding = (0, 0), (low - first, first + count - high)
            samples = np.pad(samples.astype(np.complex64), padding)
        if cycles := params.offset_hz / rate:
            samples = rotate(samples, turns=-cycles * first % 1, turns_per_sample=-cycles)
        time = source.tracks[0].time_of(max(low, first + margin), rate)
        return Excerpt(
            samples.conj() if params.invert_spectrum else samples,
            first,
            time and time - margin / rate,
            (low - first, high - first),
        )
