"""WAV and RF64, as SDR programs write them. scipy can neither read one in parts nor join its chunks."""

import contextlib
import re
import struct
from datetime import UTC, datetime
from pathlib import Path

from radios.file.source import (
    Encoding,
    Hints,
    Interleaved,
    Plain,
    RecordingError,
    Source,
    Stretch,
    cut_short,
)

_CHUNK = struct.Struct("<4sI")
_NAME = re.compile(rb"[A-Za-z0-9 _]{4}")
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_MOST_CHUNKS = 100_000
_TRAILERS = (b"LIST", b"RIFF", b"data", b"auxi", b"id3 ", b"ID3", b"TAG")
_AUXI = struct.Struct("<8H16xI")  # The start and the stop as Windows' SYSTEMTIME; the centre in Hz.
# A program that wrote to a pipe leaves these.
_UNKNOWN_SIZES = 0xFFFFFFFF, 0x7FFFFFFF, 0x7FFFF000


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def open_wav(path: Path) -> Source:
    """Two channels are I and Q, and one is real."""
    formats, stretches, notices, long_size = set(), [], [], None
    end, hints = path.stat().st_size, []
    with path.open("rb") as file:

        def read(at: int, size: int) -> bytes:
            file.seek(at)
            return file.read(size)

        def ends_samples(at: int) -> bool:
            """Whether the file ends here, or something begins that is not samples."""
            return abs(end - at - 4) <= 4 or any(
                head.startswith(_TRAILERS)
                or (_NAME.fullmatch(head[:4]) and int.from_bytes(head[4:], "little") <= end - at)
                for head in (read(at, 8), read(at + at % 2, 8))
            )

        if not is_wav(read(0, 12)):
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
            elif name == b"auxi":
                hints.append(_auxi(read(at, min(size, 1 << 14))))
            elif name == b"fmt ":
                formats.add(_format(path, read(at, min(size, 40))))
            elif name == b"data":
                size = long_size if size == 0xFFFFFFFF and long_size else size
                if at + size > end and size not in _UNKNOWN_SIZES:
                    notices.append(cut_short(path, end - at, size, "bytes of samples"))
                    size = end - at
                elif at + size > end or not ends_samples(at + size):
                    # The size wrapped at 4 GiB, or its writer did not come back to it.
                    wrapped = size + (max(end - at - size, 0) >> 32 << 32)
                    is_wrapped = wrapped > size and ends_samples(at + wrapped)
                    is_told = size and size not in _UNKNOWN_SIZES
                    told = (
                        f"claims {size:,} bytes of samples"
                        if is_told
                        else "does not say how long it is"
                    )
                    size = wrapped if is_wrapped else end - at
                    notices.append(f"{path} {told}, and is read to its end: {size:,} bytes")
                stretches.append(Stretch(at, size))
            at += size + (size % 2 and not _NAME.fullmatch(read(at + size, 4)))
    if len(formats) != 1:
        problem = "changes its format midway" if formats else "is truncated, or has no fmt chunk"
        raise RecordingError(f"{path} {problem}. Convert it, for example with sox")
    if stretches and end - at > 4096:
        notices.append(f"{path} has {end - at:,} bytes after its last chunk, which are not read")
    ((encoding, channels, rate),) = formats
    track = Interleaved(Plain(path), encoding, channels, stretches)
    return Source([track], rate or None, notices or track.notices(), hints)


def _auxi(chunk: bytes) -> Hints:
    """SDR#, HDSDR and SDRuno write SpectraVue's record, and SDR Console writes XML."""
    time = frequency = None
    if (text := chunk.replace(b"\0", b"").lstrip(b"\xff\xfe")).startswith(b"<"):
        found = dict(re.findall(rb'(RadioCenterFreq|UTCSeconds)="(\d{1,11})[".]', text))
        frequency, time = (float(found.get(key, 0)) for key in (b"RadioCenterFreq", b"UTCSeconds"))
    elif len(chunk) >= _AUXI.size:
        year, month, _, day, hour, minute, second, milli, frequency = _AUXI.unpack_from(chunk)
        with contextlib.suppress(ValueError):
            time = datetime(year, month, day, hour, minute, second, 1000 * milli, UTC).timestamp()
    time = time if time and 0 < time < 1e10 else None
    return Hints("its auxi chunk", frequency_hz=float(frequency) if frequency else None, time=time)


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
