"""Samples on disk, whatever holds them. They are read a stretch at a time."""

import bisect
import functools
import hashlib
import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from dsp.arrays import Samples

MOST_CHANNELS = 1024
_MOST_LISTED = 30


class RecordingError(Exception):
    """A file cannot be read rightly. The text names it, the cause and the cure."""


class Encoding(NamedTuple):
    """How one sample of one channel is stored."""

    kind: str  # f, i or u
    bits: int
    is_complex: bool
    order: str = "<"
    is_scaled: bool = True  # Whether an integer's range is full scale.

    @classmethod
    def named(cls, datatype: str) -> Self | None:
        """Read one of SigMF's datatypes, such as "ci16_le"."""
        found = re.fullmatch(
            r"([cr])(?:([iu])(8)(?:_[lb]e)?|(f(?=32|64)|[iu])(16|32|64)_([lb])e)", datatype
        )
        if not found:
            return None
        kind, bits = found[2] or found[4], int(found[3] or found[5])
        return cls(kind, bits, found[1] == "c", ">" if found[6] == "b" else "<")

    @property
    def size(self) -> int:
        return self.bits // 8 * (1 + self.is_complex)

    @property
    def has_full_scale(self) -> bool:
        return self.kind != "f" and self.is_scaled

    def decode(self, data: bytes) -> Samples:
        """Return float32 or complex64. Integers are scaled to a full scale of 1."""
        if self.bits == 24:
            wide = np.zeros((len(data) // 3, 4), np.uint8)
            wide[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
            return self._replace(bits=32).decode(wide.tobytes())
        stored = np.frombuffer(data, f"{self.order}{self.kind}{self.bits // 8}")
        scale = np.float32(2.0 ** (1 - self.bits) if self.has_full_scale else 1)
        with np.errstate(over="ignore", invalid="ignore"):
            parts = np.multiply(stored, scale, dtype=np.float32)
        if self.kind == "u" and self.is_scaled:
            parts -= 1
        return parts.view(np.complex64) if self.is_complex else parts


RAW = {
    f"{name}{ending}": Encoding(kind, bits, True, order)
    for ending, order in (("", "<"), ("_be", ">"))
    for name, kind, bits in (
        ("fc32", "f", 32),
        ("fc64", "f", 64),
        ("sc32", "i", 32),
        ("sc16", "i", 16),
        ("cu16", "u", 16),
        ("sc8", "i", 8),
        ("cu8", "u", 8),
    )
    if bits > 8 or order == "<"
}
"""The formats of files that hold nothing but I/Q samples."""


class Stretch(NamedTuple):
    """Bytes of a file that are all samples."""

    offset: int
    size: int
    time: float | None = None  # Of its first sample, in seconds since 1970.


class Storage(ABC):
    """The bytes that a file holds, or that it unpacks to."""

    path: Path
    is_seekable = False

    @abstractmethod
    def read(self, offset: int, size: int) -> bytes:
        """Return fewer bytes where it ends."""

    @abstractmethod
    def size(self) -> int: ...

    def fork(self) -> "Storage":
        """Return the same bytes for a reader who will be at another place in them."""
        return self


@dataclass(frozen=True)
class Plain(Storage):
    path: Path
    is_seekable = True

    def read(self, offset: int, size: int) -> bytes:
        if not 0 <= offset < self.size():
            return b""
        with self.path.open("rb") as file:
            file.seek(offset)
            return file.read(size)

    def size(self) -> int:
        return self.path.stat().st_size


class Track(ABC):
    """Channels that are read together."""

    path: Path
    encoding: Encoding
    channels: int
    length: int
    began: float | None = None  # In seconds since 1970.
    checked_bytes = 0
    """How much `verify` reads."""

    @abstractmethod
    def read(self, start: int, end: int) -> Samples:
        """Return channel x sample."""

    def time_of(self, sample: int, rate: float) -> float | None:
        return None if self.began is None else self.began + sample / rate

    def verify(self) -> None:  # noqa: B027
        """Refuse samples that fail their checksum, if they have one."""

    def release(self) -> None:  # noqa: B027
        """Let go of buffers and open files, until the next read."""


class Interleaved(Track):
    """The interleaved channels of one file. A stretch is read to its last whole sample."""

    def __init__(
        self,
        storage: Storage,
        encoding: Encoding,
        channels: int,
        stretches: Sequence[Stretch],
        checksum: tuple[str, Stretch] | None = None,  # SHA-512
    ) -> None:
        self.storage, self.path, self.encoding = storage, storage.path, encoding
        self.channels, self.stretches, self._checksum = channels, stretches, checksum
        if channels > MOST_CHANNELS:
            raise RecordingError(
                f"{self.path} has {channels:,} channels, over the limit of {MOST_CHANNELS:,}. "
                "Keep those that you need"
            )
        self._stride = channels * encoding.size
        self._edges = [0, *itertools.accumulate(s.size // self._stride for s in stretches)]
        self.length, self.checked_bytes = self._edges[-1], checksum[1].size if checksum else 0
        if not self.length:
            raise RecordingError(f"{self.path} is empty: it holds no samples. Record it again")

    def release(self) -> None:
        self.storage = self.storage.fork()

    def notices(self) -> list[str]:
        spare = sum(stretch.size % self._stride for stretch in self.stretches)
        notice = (
            f"{self.path} is truncated, or has another format: it ends {spare} bytes into a sample "
            f"of {self._stride}, which is left out"
        )
        return [notice] if spare else []

    def read(self, start: int, end: int) -> Samples:
        parts = []
        while start < end:
            index = bisect.bisect_right(self._edges, start) - 1
            count = min(end, self._edges[index + 1]) - start
            offset = self.stretches[index].offset + (start - self._edges[index]) * self._stride
            parts.append(self.storage.read(offset, count * self._stride))
            if len(parts[-1]) < count * self._stride:
                raise RecordingError(f"{self.path} was truncated while it was read")
            start += count
        return self.encoding.decode(b"".join(parts)).reshape(-1, self.channels).T

    def time_of(self, sample: int, rate: float) -> float | None:
        index = min(max(bisect.bisect_right(self._edges, sample) - 1, 0), len(self.stretches) - 1)
        if (time := self.stretches[index].time) is None:
            return super().time_of(sample, rate)
        return time + (sample - self._edges[index]) / rate

    def verify(self) -> None:
        if self._checksum:
            wanted, (offset, size, _) = self._checksum
            if _digest(self.storage, offset, size, self.path.stat().st_mtime_ns) != wanted.lower():
                raise RecordingError(
                    f"{self.path} fails its SHA-512 checksum, so it is truncated or damaged. "
                    "Copy it again, or to read it as it is, remove core:sha512 from its metadata"
                )


@functools.lru_cache(maxsize=64)
def _digest(storage: Storage, offset: int, size: int, _changed: int) -> str:
    digest, storage = hashlib.sha512(), storage.fork()
    for done in range(0, size, 1 << 20):
        digest.update(storage.read(offset + done, min(1 << 20, size - done)))
    return digest.hexdigest()


def cut_short(path: Path, there: int, claimed: int, unit: str = "samples") -> str:
    return f"{path} is truncated, and is read as far as it goes: {there:,} of {claimed:,} {unit}"


def choose(path: Path, variable: str | None, known: Mapping[str, str], noun: str) -> str:
    """Return the name that `variable` chooses, or the only one. `known` describes each."""
    if variable in known or (variable is None and len(known) == 1):
        return variable or next(iter(known))
    names = [f"{name[:80]} ({words})" if words else name[:80] for name, words in known.items()]
    more = f" and {len(names) - _MOST_LISTED:,} more" * (len(names) > _MOST_LISTED)
    problem = f"holds several {noun}s" if variable is None else f'has no {noun} "{variable[:80]}"'
    raise RecordingError(
        f"{path} {problem}. Set variable to one of: {', '.join(names[:_MOST_LISTED])}{more}"
    )


class Hints(NamedTuple):
    """What a file tells besides its samples, and where. A given value overrules each."""

    origin: str
    """As in "its name". It is empty for a format's own metadata, which needs no notice."""
    format: str | None = None
    sample_rate: float | None = None
    frequency_hz: float | None = None
    time: float | None = None


class Source(NamedTuple):
    """One recording. Each channel of each track is an antenna."""

    tracks: Sequence[Track]
    sample_rate: float | None = None
    """That of its header."""
    notices: Sequence[str] = ()
    hints: Sequence[Hints] = ()
    """The most trusted first."""

    @property
    def path(self) -> Path:
        return self.tracks[0].path

    @property
    def antennas(self) -> int:
        return sum(track.channels for track in self.tracks)

    @property
    def length(self) -> int:
        return min(track.length for track in self.tracks)

    @property
    def is_complex(self) -> bool:
        return self.tracks[0].encoding.is_complex

    def hinted(self, key: str) -> Any:
        return next(filter(None, (getattr(hints, key) for hints in self.hints)), None)

    def read(self, start: int, end: int) -> Samples:
        """Return antenna x sample, all of them finite."""
        parts = [track.read(start, end) for track in self.tracks]
        for track, part in zip(self.tracks, parts, strict=True):
            if track.encoding.kind == "f" and not (sound := abs(part) < 1e15).all():
                raise RecordingError(
                    f"{track.path} has NaN, infinite or absurd values, first at sample "
                    f"{start + sound.all(axis=0).argmin():,}. Check the format, or leave that part out "
                    "with start_s and duration_s"
                )
        return np.ascontiguousarray(parts[0] if len(parts) == 1 else np.concatenate(parts))
