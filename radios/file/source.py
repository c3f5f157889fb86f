"""Samples on disk, whatever holds them. They are read a stretch at a time."""

import bisect
import functools
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from dsp.arrays import Samples

MOST_CHANNELS = 1024


class RecordingError(Exception):
    """A file cannot be read rightly. The text names it, the cause and the cure."""


class Encoding(NamedTuple):
    """How one sample of one channel is stored."""

    kind: str  # f, i or u
    bits: int
    is_complex: bool
    order: str = "<"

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

    def decode(self, data: bytes) -> Samples:
        """Return float32 or complex64. Integers are scaled to a full scale of 1."""
        if self.bits == 24:
            wide = np.zeros((len(data) // 3, 4), np.uint8)
            wide[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
            return self._replace(bits=32).decode(wide.tobytes())
        stored = np.frombuffer(data, f"{self.order}{self.kind}{self.bits // 8}")
        scale = np.float32(1 if self.kind == "f" else 2.0 ** (1 - self.bits))
        with np.errstate(over="ignore", invalid="ignore"):
            parts = np.multiply(stored, scale, dtype=np.float32)
        if self.kind == "u":
            parts -= 1
        return parts.view(np.complex64) if self.is_complex else parts


class Stretch(NamedTuple):
    """Bytes of a file that are all samples."""

    offset: int
    size: int
    time: float | None = None  # Of its first sample, in seconds since 1970.


@dataclass(frozen=True)
class Track:
    """The interleaved channels of one file."""

    path: Path
    encoding: Encoding
    channels: int
    stretches: Sequence[Stretch]
    checksum: tuple[str, Stretch] | None = None  # SHA-512

    def __post_init__(self) -> None:
        if self.channels > MOST_CHANNELS:
            raise RecordingError(
                f"{self.path} has {self.channels:,} channels, over the limit of {MOST_CHANNELS:,}. "
                "Keep those that you need"
            )
        if any(stretch.size < 0 or stretch.size % self._stride for stretch in self.stretches):
            raise RecordingError(
                f"{self.path} is truncated, or has another format: it does not hold a whole number of "
                f"samples of {self._stride} bytes. Copy it again, or correct the format"
            )
        if not self.length:
            raise RecordingError(f"{self.path} is empty: it holds no samples. Record it again")

    @property
    def _stride(self) -> int:
        return self.channels * self.encoding.size

    @functools.cached_property
    def _edges(self) -> list[int]:
        return [
            0,
            *np.cumsum([stretch.size // self._stride for stretch in self.stretches]).tolist(),
        ]

    @property
    def length(self) -> int:
        return self._edges[-1]

    def read(self, start: int, end: int) -> Samples:
        """Return channel x sample."""
        parts = []
        with self.path.open("rb") as file:
            while start < end:
                index = bisect.bisect_right(self._edges, start) - 1
                count = min(end, self._edges[index + 1]) - start
                file.seek(
                    self.stretches[index].offset + (start - self._edges[index]) * self._stride
                )
                parts.append(file.read(count * self._stride))
                if len(parts[-1]) < count * self._stride:
                    raise RecordingError(f"{self.path} was truncated while it was read")
                start += count
        return self.encoding.decode(b"".join(parts)).reshape(-1, self.channels).T

    def time_of(self, sample: int, rate: float) -> float | None:
        index = min(max(bisect.bisect_right(self._edges, sample) - 1, 0), len(self.stretches) - 1)
        time = self.stretches[index].time
        return None if time is None else time + (sample - self._edges[index]) / rate

    def verify(self) -> None:
        if self.checksum:
            wanted, (offset, size, _) = self.checksum
            if _digest(self.path, offset, size, self.path.stat().st_mtime_ns) != wanted.lower():
                raise RecordingError(
                    f"{self.path} fails its SHA-512 checksum, so it is truncated or damaged. "
                    "Copy it again"
                )


@functools.lru_cache(maxsize=64)
def _digest(path: Path, offset: int, size: int, _changed: int) -> str:
    digest = hashlib.sha512()
    with path.open("rb") as file:
        file.seek(offset)
        for done in range(0, size, 1 << 20):
            digest.update(file.read(min(1 << 20, size - done)))
    return digest.hexdigest()


@dataclass(frozen=True)
class Source:
    """One recording. Each channel of each track is an antenna."""

    tracks: Sequence[Track]
    sample_rate: float | None = None
    notices: Sequence[str] = ()

    @property
    def antennas(self) -> int:
        return sum(track.channels for track in self.tracks)

    @property
    def length(self) -> int:
        return self.tracks[0].length

    @property
    def is_complex(self) -> bool:
        return self.tracks[0].encoding.is_complex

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
