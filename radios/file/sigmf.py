"""SigMF pairs and archives.

The sigmf library maps a dataset as one array, which cannot skip each capture's `header_bytes`. So the
metadata is read here, and the tests hold it against that library.
"""

import contextlib
import itertools
import json
import math
import tarfile
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from radios.file.source import Encoding, RecordingError, Source, Stretch, Track

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"


def read_meta(path: Path) -> dict[str, Any]:
    return _parse(path, path.with_suffix(META).read_bytes())


def open_pair(path: Path, meta: dict[str, Any] | None = None) -> Source:
    meta = meta or read_meta(path)
    named = meta["global"].get("core:dataset")
    data = path.with_name(Path(str(named)).name) if named else path.with_suffix(DATA)
    return _source(path.with_suffix(META), meta, data, Stretch(0, data.stat().st_size))


def open_archive(path: Path) -> tuple[Source, dict[str, Any]]:
    try:
        with tarfile.open(path, "r:") as archive:
            members = {member.name: member for member in archive if member.isfile()}
            names = [name for name in members if name.endswith(META) and "/._" not in f"/{name}"]
            data = members.get(names[0].removesuffix(META) + DATA) if len(names) == 1 else None
            if data is None or data.issparse():
                raise RecordingError(
                    f"{path} does not hold exactly one recording. Unpack it with tar, and name one"
                )
            text = archive.extractfile(members[names[0]])
            meta = _parse(path, text.read() if text else b"")
    except tarfile.TarError as error:
        raise RecordingError(
            f"{path} is truncated, compressed or no tar archive ({error}). Copy it again, or unpack it"
        ) from None
    return _source(path, meta, path, Stretch(data.offset_data, data.size)), meta


def _parse(path: Path, text: bytes) -> dict[str, Any]:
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


def _source(name: Path, meta: dict[str, Any], data: Path, whole: Stretch) -> Source:
    head, captures = meta["global"], meta.get("captures") or [{}]
    if not (isinstance(captures, list) and all(isinstance(capture, dict) for capture in captures)):
        raise RecordingError(f'{name}: "captures" must be a list of objects')

    def whole_number(table: dict[str, Any], key: str, least: int = 0) -> int:
        value = table.get(f"core:{key}", least)
        if type(value) not in (int, float) or not least <= value < 2**64 or value % 1:
            raise RecordingError(f"{name}: core:{key} must be a whole number from {least}")
        return int(value)

    encoding = Encoding.named(datatype := str(head.get("core:datatype")))
    if encoding is None:
        raise RecordingError(
            f'{name}: core:datatype is "{datatype[:40]}", not one such as "ci16_le"'
        )
    rate = head.get("core:sample_rate")
    if rate is not None and (type(rate) not in (int, float) or not 0 < rate < math.inf):
        raise RecordingError(f"{name}: core:sample_rate must be a number above 0")
    channels, first = whole_number(head, "num_channels", 1), whole_number(head, "offset")
    starts = [whole_number(capture, "sample_start") for capture in captures]
    if starts[0] >= first:  # They count from core:offset by the standard, and from 0 in some files.
        starts = [start - first for start in starts]
    at, end = whole.offset, whole.offset + whole.size - whole_number(head, "trailing_bytes")
    stretches = [Stretch(at, starts[0] * channels * encoding.size)]
    at += stretches[0].size
    for capture, (start, stop) in zip(captures, itertools.pairwise([*starts, None]), strict=True):
        at += whole_number(capture, "header_bytes")
        size = end - at if stop is None else (stop - (start or 0)) * channels * encoding.size
        stretches.append(Stretch(at, size, _time(capture.get("core:datetime"))))
        at += size
    checksum = head.get("core:sha512")
    track = Track(data, encoding, channels, stretches, (str(checksum), whole) if checksum else None)
    is_retuned = len({str(capture.get("core:frequency")) for capture in captures}) > 1
    notice = f"{name} is retuned between its captures, and offset_hz counts from each one's centre"
    return Source([track], rate and float(rate), [notice] * is_retuned)


def _time(text: object) -> float | None:
    with contextlib.suppress(ValueError):
        moment = datetime.fromisoformat(str(text))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None
