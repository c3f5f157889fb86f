"""The file radio. It ignores the burst that it is given, and returns the next part of a recording."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Labels, Samples
from dsp.filters.mixers import rotate
from dsp.random.streams import Stream
from radios.contract import Capture, Radio, SettingError, Signal
from radios.file import own
from radios.file.formats import reading
from radios.file.parameters import FileParameters
from radios.file.source import RecordingError, Source


@contextlib.contextmanager
def _failing_the_run() -> Iterator[None]:
    try:
        with reading():
            yield
    except RecordingError as error:
        raise SettingError(str(error)) from None


class FileRadio(Radio):
    def __init__(self, params: FileParameters, signal: Signal, entry: Mapping[str, Any]) -> None:
        self._params, self._signal, self._survey = params, signal, params.survey
        self._block: own.Block | None = None
        self._source: Source | None = None

    def recorded_labels(self, block: int) -> Labels | None:
        if self._survey.origin is None:
            return None
        with _failing_the_run():
            path = self._survey.files[block]
            self._block = own.read_block(Path(path))
            if self._block.origin != self._survey.origin:
                raise RecordingError(f"{path} is not of the same run as {self._survey.files[0]}")
        return self._block.labels

    def exchange(self, burst: Samples, stream: Stream) -> Capture:
        if self._block:
            return self._block.capture
        with _failing_the_run():
            return self._window(stream.block)

    def _window(self, block: int) -> Capture:
        """Return a block with its margins, centred on the signal. Outside the recording it is 0."""
        params, waveform, rate = self._params, self._signal.waveform, self._signal.sample_rate
        source = self._source = self._source or params.source()
        begin, end = params.span(rate)
        if end > source.length + 1:
            raise RecordingError(
                f"{self._survey.files[0]} was truncated after the campaign was queued"
            )
        for track in source.tracks if block == 0 else ():
            track.verify()
        first = begin + block * waveform.samples - waveform.margin
        count = waveform.samples + 2 * waveform.margin
        low, high = max(first, begin), min(first + count, end, source.length)
        samples = source.read(low, high)[params.antenna :][: waveform.rx]
        if high - low < count or not source.is_complex:
            samples = np.pad(
                samples.astype(np.complex64), ((0, 0), (low - first, first + count - high))
            )
        if cycles := params.offset_hz / rate:
            samples = rotate(samples, turns=-cycles * first % 1, turns_per_sample=-cycles)
        return Capture(
            samples.conj() if params.invert_spectrum else samples,
            first_sample=first,
            time=(time := source.tracks[0].time_of(max(low, first + waveform.margin), rate))
            and time - waveform.margin / rate,
            recorded=(low - first, high - first),
        )

    def settings(self) -> dict[str, Any]:
        files = self._survey.files
        return {
            "sample_rate": self._signal.sample_rate,
            "first_file": files[0],
            "files": len(files),
        }
