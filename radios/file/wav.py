"""WAV and RF64, as SDR programs write them. scipy can neither read one in parts nor join its chunks."""

import re
import struct
from pathlib import Path

from radios.file.source import Encoding, RecordingError, Source, Stretch, Track

_CHUNK = struct.Struct("<4sI")
_NAME = re.compile(rb"[A-Za-z0-9 _]{4}")
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_MOST_CHUNKS = 100_000
_UNKNOWN_SIZES = (
    0xFFFFFFFF,
    0x7FFFFFFF,
    0x7FFFF000,
)  # A program that wrote to a pipe leaves these.


def open_wav(path: Path) -> Source:
    """Two channels are I and Q, and one is real."""
    formats, stretches, notices, long_size = set(), [], [], None
    end = path.stat().st_size
    with path.open("rb") as file:

        def read(at: int, size: int) -> bytes:
            file.seek(at)
            return file.read(size)

        if read(0, 4) not in (b"RIFF", b"RF64", b"BW64") or read(8, 4) != b"WAVE":
            raise RecordingError(
                f"{path} has no WAV header. If it is raw samples, give their format"
            )
        at, chunks = 12, 0
        while at + _CHUNK.size <= end and _NAME.fullmatch(read(at, 4)):
            name, size = _CHUNK.unpack(read(at, _CHUNK.size))
            at, chunks = at + _CHUNK.size, chunks + 1
            if chunks > _MOST_CHUNKS:
                raise RecordingError(
                    f"{path} is over the limit of {_MOST_CHUNKS:,} chunks. Convert it with sox"
                )
            if name == b"RIFF":  # Another header, in the middle of the file.
                size = 4
            elif name == b"ds64":
                long_size = int.from_bytes(read(at + 8, 8), "little")
            elif name == b"fmt ":
                formats.add(_format(path, read(at, min(size, 40))))
            elif name == b"data":
                size = long_size if size == 0xFFFFFFFF and long_size else size
                is_open = size == 0 and at < end and not _NAME.fullmatch(read(at, 4))
                if is_open or (size in _UNKNOWN_SIZES and at + size > end):
                    size = end - at
                    notices.append(f"{path} does not say how long it is, and is read to its end")
                if at + size > end:
                    raise RecordingError(
                        f"{path} is truncated: {end - at:,} of its {size:,} bytes of samples are there. "
                        "Copy it again"
                    )
                stretches.append(Stretch(at, size))
            at += size + (size % 2 and not _NAME.fullmatch(read(at + size, 4)))
    if len(formats) != 1:
        problem = "changes its format midway" if formats else "is truncated, or has no fmt chunk"
        raise RecordingError(f"{path} {problem}. Convert it, for example with sox")
    if stretches and end - at > 4096:
        notices.append(f"{path} has {end - at:,} bytes after its last chunk, which are not read")
    ((encoding, channels, rate),) = formats
    return Source([Track(path, encoding, channels, stretches)], rate or None, notices)


def _format(path: Path, chunk: bytes) -> tuple[Encoding, int, float]:
    tag, channels, rate, _, stride, _ = struct.unpack("<HHIIHH", chunk[:16].ljust(16, b"\0"))
    tag = int.from_bytes(chunk[24:26], "little") if tag == _EXTENSIBLE else tag
    bits = 8 * stride / channels if channels else 0
    if bits not in {_INTEGER: (8, 16, 24, 32), _FLOAT: (32, 64)}.get(tag, ()):
        raise RecordingError(
            f"{path} is truncated, or holds no plain samples. Convert it to PCM or float"
        )
    is_complex = channels % 2 == 0
    kind = "f" if tag == _FLOAT else "u" if bits == 8 else "i"
    return Encoding(kind, int(bits), is_complex), channels // (1 + is_complex), float(rate)
