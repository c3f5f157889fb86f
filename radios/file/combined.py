"""Tracks made of others: I beside Q, and files one after another."""

import bisect
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from dsp.arrays import Samples
from radios.file.source import RecordingError, Source, Track

_CLOCK_SECONDS = 2.0  # A name gives its time in whole seconds.


class Paired(Track):
    """Real channels, of which the first half are I and the second half Q."""

    def __init__(self, parts: Sequence[Track]) -> None:
        self._parts, self.path = parts, parts[0].path
        self.encoding = parts[0].encoding._replace(is_complex=True)
        self.channels = sum(part.channels for part in parts) // 2
        self.length = min(part.length for part in parts)

    def read(self, start: int, end: int) -> Samples:
        rows = np.concatenate([part.read(start, end) for part in self._parts])
        samples = np.empty((self.channels, end - start), np.complex64)
        samples.real, samples.imag = rows[: self.channels], rows[self.channels :]
        return samples

    def release(self) -> None:
        for part in self._parts:
            part.release()


class Joined(Track):
    """Recordings one after another."""

    def __init__(self, parts: Sequence[Source]) -> None:
        first = parts[0].tracks[0]
        self.parts, self.path, self.encoding = parts, first.path, first.encoding
        self._edges = [0, *itertools.accumulate(part.length for part in parts)]
        self.channels, self.length = parts[0].antennas, self._edges[-1]
        self._used: set[int] = set()
        self.checked_bytes = sum(track.checked_bytes for part in parts for track in part.tracks)

    def read(self, start: int, end: int) -> Samples:
        pieces: list[Samples] = []
        index = min(bisect.bisect_right(self._edges, start), len(self.parts)) - 1
        for passed in [other for other in self._used if abs(other - index) > 1]:
            self._used.discard(passed)
            for track in self.parts[passed].tracks:
                track.release()
        while not pieces or start < end:
            first, stop = self._edges[index], min(end, self._edges[index + 1])
            pieces.append(self.parts[index].read(start - first, stop - first))
            self._used.add(index)
            start, index = stop, index + 1
        return np.concatenate(pieces, axis=1)

    def time_of(self, sample: int, rate: float) -> float | None:
        """A file that tells no time follows on from the last one that does."""
        for index in reversed(range(bisect.bisect_right(self._edges[1:-1], sample) + 1)):
            time = self.parts[index].tracks[0].time_of(sample - self._edges[index], rate)
            if time is not None:
                return time
        return None

    def verify(self) -> None:
        for part in self.parts:
            for track in part.tracks:
                track.verify()


def side_by_side(sources: Sequence[Source]) -> Source:
    """Return recordings as the antennas of one."""
    first = _alike(sources)
    notices = [notice for source in sources for notice in source.notices]
    if len({source.length for source in sources}) > 1:
        shortest = min(sources, key=lambda source: source.length)
        notices.append(
            f"the antennas' files differ in length, and are read as far as {shortest.path} goes"
        )
    tracks = [track for source in sources for track in source.tracks]
    return first._replace(tracks=tracks, notices=notices)


def end_to_end(sources: Sequence[Source]) -> Source:
    """Return consecutive recordings as one."""
    first = _alike(sources)
    if len({source.antennas for source in sources}) > 1:
        raise RecordingError(
            f"{first.path} and the other files differ in their channels. Join fewer"
        )
    notices = [notice for source in sources for notice in source.notices]
    notices += itertools.islice(_breaks(sources), 3)
    return first._replace(tracks=[Joined(sources)], notices=notices)


def _alike(sources: Sequence[Source]) -> Source:
    first = sources[0]
    for other in sources:
        if (other.sample_rate, other.is_complex) != (first.sample_rate, first.is_complex):
            raise RecordingError(
                f"{first.path} and {other.path} differ in their rate, or only one is I/Q. "
                "Sweep over them"
            )
    return first


def _breaks(sources: Sequence[Source]) -> Iterator[str]:
    for before, after in itertools.pairwise(sources):
        rate = before.sample_rate or before.hinted("sample_rate")
        if any(before.hinted(key) != after.hinted(key) for key in ("frequency_hz", "sample_rate")):
            yield f"{after.path} tells another frequency or rate than the file before it"
        elif rate:
            ended = before.tracks[0].time_of(before.length, rate)
            began = after.tracks[0].time_of(0, rate)
            if ended is not None and began is not None and abs(began - ended) > _CLOCK_SECONDS:
                yield (
                    f"{after.path} begins {began - ended:+.0f} s from the end of the file before it. "
                    "They are joined, which spoils a frame that spans the gap"
                )
