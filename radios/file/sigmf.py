"""SigMF metadata, and the samples that it describes.

The sigmf library maps a dataset as one array, which cannot skip each capture's `header_bytes`. So the
metadata is read here, and the tests hold it against that library.
"""

import contextlib
import itertools
import json
import math
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path, PurePath
from typing import Any

from radios.file.source import (
    Encoding,
    Hints,
    Interleaved,
    Plain,
    RecordingError,
    Source,
    Storage,
    Stretch,
)
from radios.file.wav import is_wav

META, DATA = ".sigmf-meta", ".sigmf-data"
MOST_META_BYTES = 1 << 27  # Our own recordings hold their channel there.
_MOST_META_VALUES = 1 << 22
_CLOCK_SECONDS = 1.0  # Some recorders give a capture's time in whole seconds.


def read_meta(path: Path) -> dict[str, Any]:
    with path.with_suffix(META).open("rb") as file:
        return parse(path, file.read(MOST_META_BYTES + 1))


def open_pair(path: Path, meta: dict[str, Any] | None = None) -> Source:
    meta = meta or read_meta(path)
    data = path.parent / dataset_name(path, meta)
    if data.is_dir():
        raise RecordingError(f"{path}: its samples, {data}, are a folder. Correct core:dataset")
    return source_of(path.with_suffix(META), meta, Plain(data), Stretch(0, data.stat().st_size))


def dataset_name(path: PurePath, meta: dict[str, Any]) -> str:
    """Return the name of the samples' file, which lies beside the metadata at `path`."""
    named = meta["global"].get("core:dataset")
    return (
        PurePath(str(named or "").encode(errors="replace").decode().replace("\0", "?")).name
        or path.with_suffix(DATA).name
    )


def parse(path: Path, text: bytes) -> dict[str, Any]:
    if len(text) > MOST_META_BYTES or sum(map(text.count, b",[{")) > _MOST_META_VALUES:
        raise RecordingError(
            f"{path}: its metadata is over the limit of 128 MB or {_MOST_META_VALUES:,} values. "
            "Remove its annotations"
        )
    try:
        # A code page can only spoil a comment or a name, which are not read.
        meta = json.loads(text.decode(json.detect_encoding(text), errors="replace"))
    except (ValueError, RecursionError) as error:
        raise RecordingError(
            f"{path}: its metadata is truncated or is not JSON ({error})"
        ) from None
    if not (isinstance(meta, dict) and isinstance(meta.get("global"), dict)):
        raise RecordingError(f'{path}: its metadata is not SigMF, since it has no "global" object')
    return meta


def source_of(
    name: Path, meta: dict[str, Any], data: Storage, whole: Stretch, *, is_cut: bool = False
) -> Source:
    """`is_cut` tells that `whole` is known to have lost its end."""
    head, captures = meta["global"], meta.get("captures") or [{}]
    if not (isinstance(captures, list) and all(isinstance(capture, dict) for capture in captures)):
        raise RecordingError(f'{name}: "captures" must be a list of objects')

    def whole_number(table: dict[str, Any], key: str, least: int = 0) -> int:
        value = table.get(f"core:{key}", least)
        if not _is_index(value) or value < least:
            raise RecordingError(f"{name}: core:{key} must be a whole number from {least}")
        return int(value)

    encoding = Encoding.named(datatype := str(head.get("core:datatype")))
    if encoding is None:
        raise RecordingError(
            f'{name}: core:datatype is "{datatype[:40]}", not one such as "ci16_le"'
        )
    rate = head.get("core:sample_rate")
    if rate is not None and (type(rate) not in (int, float) or not 0 < rate <= 1e12):
        raise RecordingError(f"{name}: core:sample_rate must be a number above 0, up to 1e12")
    channels, first = whole_number(head, "num_channels", 1), whole_number(head, "offset")
    starts = [whole_number(capture, "sample_start") for capture in captures]
    if starts != sorted(starts):
        raise RecordingError(
            f"{name}: its captures are out of order. Sort them by core:sample_start"
        )
    if channels == 2 and not encoding.is_complex and is_wav(data.read(whole.offset, 12)):
        encoding, channels = encoding._replace(is_complex=True), 1  # Stereo is I and Q.
    if starts[0] >= first:  # They count from core:offset by the standard, and from 0 in some files.
        starts = [start - first for start in starts]
    trailing = 0 if is_cut else whole_number(head, "trailing_bytes")
    at, end = whole.offset, whole.offset + whole.size - trailing
    stretches = [Stretch(at, starts[0] * channels * encoding.size)]
    at += stretches[0].size
    for capture, (start, stop) in zip(captures, itertools.pairwise([*starts, None]), strict=True):
        at += whole_number(capture, "header_bytes")
        size = end - at if stop is None else (stop - (start or 0)) * channels * encoding.size
        stretches.append(Stretch(at, size, _time(capture.get("core:datetime"))))
        at += size
    is_cut |= stretches[-1].size < 0
    stretches = [s._replace(size=max(min(s.size, end - s.offset), 0)) for s in stretches]
    track = Interleaved(data, encoding, channels, stretches)
    is_cut |= _annotated(meta) > first + track.length
    cut = f"{data.path} is truncated, and is read as far as it goes: {track.length:,} samples"
    notices = [cut] if is_cut else track.notices()
    is_ours = "linklab:origin" in head  # A replay needs every sample.
    if (checksum := head.get("core:sha512")) and (is_ours or not notices):
        track = Interleaved(data, encoding, channels, stretches, (str(checksum), whole))
    notices += [f"{name} {notice}" for notice in _notices(head, captures)]
    centre = captures[0].get("core:frequency")
    is_tuned = isinstance(centre, int | float) and 1 < centre <= 1e12
    hints = [Hints("", frequency_hz=float(centre or 0))] if is_tuned else []
    return Source([track], rate and float(rate), notices, hints)


def _annotated(meta: dict[str, Any]) -> float:
    """Return the sample at which the last annotation begins."""
    notes = meta.get("annotations")
    notes = [note for note in notes if isinstance(note, dict)] if isinstance(notes, list) else []
    return max(filter(_is_index, (note.get("core:sample_start", 0) for note in notes)), default=0)


def _notices(head: dict[str, Any], captures: list[dict[str, Any]]) -> Iterator[str]:
    """Yield what the metadata says that reading the samples end to end leaves out."""
    frequencies = [capture.get("core:frequency") for capture in captures]
    if len({f if type(f) in (int, float) else str(f) for f in frequencies if f is not None}) > 1:
        yield "is retuned between its captures, and offset_hz counts from each one's centre"
    gaps = [
        int(after.get("core:sample_start", 0) - captures[0].get("core:sample_start", 0))
        for before, after in itertools.pairwise(captures)
        if _has_gap(before, after, head.get("core:sample_rate"))
    ]
    if gaps:
        yield (
            f"has gaps between its captures ({len(gaps):,}, the first after {gaps[0]:,} samples). "
            "They are read as if joined, which spoils a frame that spans one. "
            "Choose an unbroken part with start_s and duration_s"
        )
    extensions = head.get("core:extensions")
    required = [
        str(extension.get("name"))
        for extension in (extensions if isinstance(extensions, list) else [])
        if isinstance(extension, dict) and extension.get("optional") is False
    ]
    if unknown := ", ".join(name for name in required if name != "linklab"):
        yield (
            f"requires SigMF extensions that linklab does not read ({unknown[:80]}). "
            "If they change what the samples mean, the results are wrong"
        )


def _has_gap(before: dict[str, Any], after: dict[str, Any], rate: float | None) -> bool:
    """Whether the radio's sample counter, or else its clock, jumps between two captures."""
    starts = [capture.get("core:sample_start", 0) for capture in (before, after)]
    stored = starts[1] - starts[0]
    if "core:global_index" in before or "core:global_index" in after:
        # By the standard, one that is left out equals sample_start.
        first = before.get("core:global_index", starts[0])
        second = after.get("core:global_index", starts[1])
        return not all(_is_index(index) for index in (first, second)) or second - first != stored
    began, ended = _time(before.get("core:datetime")), _time(after.get("core:datetime"))
    if began is None or ended is None or not rate:
        return False
    return not math.isclose(ended - began, stored / rate, rel_tol=1e-3, abs_tol=_CLOCK_SECONDS)


def _is_index(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < 2**64 and not value % 1


def _time(text: object) -> float | None:
    with contextlib.suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(str(text))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None
