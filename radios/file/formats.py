"""Opening third-party files, by their extension or by the format that is named."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, cast

from radios.contract import SettingError
from radios.file import sigmf
from radios.file.archives import is_archive, open_archive
from radios.file.combined import end_to_end, side_by_side
from radios.file.hdf5 import open_hdf5
from radios.file.matlab import open_mat
from radios.file.names import hints_in
from radios.file.npy import open_npy, open_npz
from radios.file.source import RAW, Interleaved, Plain, RecordingError, Source, Stretch
from radios.file.wav import open_wav

Format = Literal[
    "sigmf", "wav", "npy", "npz", "mat", "hdf5",
    "fc32", "fc64", "sc32", "sc16", "cu16", "sc8", "cu8",
    "fc32_be", "fc64_be", "sc32_be", "sc16_be", "cu16_be",
]  # fmt: skip
Order = Literal["listed", "sorted"]

_EXTENSIONS: dict[Format, str] = {
    "sigmf": "sigmf-meta sigmf-data",
    "wav": "wav wave rf64",
    "npy": "npy",
    "npz": "npz",
    "mat": "mat",
    "hdf5": "h5 hdf5 hdf he5",
    "fc32": "fc32 cf32 cfile complex",
    "fc64": "fc64 cf64",
    "sc32": "sc32 cs32 ci32",
    "sc16": "sc16 cs16 ci16 complex32s",
    "cu16": "cu16 uc16 complex32u",
    "sc8": "sc8 cs8 ci8 complex16s",
    "cu8": "cu8 uc8 complex16u",
}
_OF_ARRAYS = {"npz": open_npz, "mat": open_mat, "hdf5": open_hdf5}


@contextlib.contextmanager
def reading() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RecordingError(
            f"{error.filename or 'the file'} cannot be read: {error.strerror}"
        ) from None


def format_of(path: Path) -> Format:
    for name, extensions in _EXTENSIONS.items():
        if path.suffix[1:].lower() in extensions.split():
            return name
    if is_archive(path):
        return "sigmf"
    if path.suffix.lower() in (".gz", ".tgz", ".xz", ".bz2", ".zip", ".zst", ".7z"):
        raise RecordingError(
            f"{path} is compressed, and is not named as a SigMF archive. Unpack it"
        )
    if (hints := hints_in(path.name)) and hints.format:
        return cast(Format, hints.format)
    raise RecordingError(
        f"the extension of {path} does not tell its format. Give format: {', '.join(_EXTENSIONS)}"
    )


def holds_several(path: Path, format: Format) -> bool:
    """Whether `variable` has anything to choose from."""
    return format in _OF_ARRAYS or (format == "sigmf" and is_archive(path))


@contextlib.contextmanager
def failing_the_run() -> Iterator[None]:
    """As `reading`, within a worker."""
    try:
        with reading():
            yield
    except RecordingError as error:
        raise SettingError(str(error)) from None


def open_source(
    paths: Sequence[Path],
    format: Format,
    variable: str | None = None,
    *,
    join: Order | None = None,
) -> Source:
    """Several files are the antennas of one recording, unless they are joined."""
    with reading():
        empty = [path for path in paths if join and not path.stat().st_size]
        kept = [path for path in paths if path not in empty] or paths
        sources = [_with_its_name(path, _open(path, format, variable)) for path in kept]
    if join == "sorted":
        sources = _in_order(sources)
    source = end_to_end(sources) if join and len(sources) > 1 else side_by_side(sources)
    left_out = (f"{path} is empty, and is left out" for path in empty)
    return source._replace(notices=[*source.notices, *left_out])


def _open(path: Path, format: Format, variable: str | None) -> Source:
    if not (size := path.stat().st_size):
        raise RecordingError(f"{path} is empty. Record it, or copy it, again")
    if format == "sigmf":
        return open_archive(path, variable)[0] if is_archive(path) else sigmf.open_pair(path)
    if format in RAW:
        track = Interleaved(Plain(path), RAW[format], 1, [Stretch(0, size)])
        return Source([track], notices=track.notices())
    if format in _OF_ARRAYS:
        return _OF_ARRAYS[format](path, variable)
    return open_wav(path) if format == "wav" else open_npy(path)


def _with_its_name(path: Path, source: Source) -> Source:
    first = source.tracks[0]
    if hints := hints_in(path.name):
        is_dated = first.time_of(0, 1) is not None
        source = source._replace(
            hints=[*source.hints, hints._replace(time=None) if is_dated else hints]
        )
    first.began = source.hinted("time")
    return source


def _in_order(sources: list[Source]) -> list[Source]:
    """By their times if all tell one, and then by name, where part2 comes before part10."""

    def name(source: Source) -> list[str]:
        return [
            part.zfill(30) if part.isdigit() else part
            for part in re.split(r"(\d+)", str(source.path))
        ]

    sources = sorted(sources, key=name)
    if all(source.tracks[0].time_of(0, 1) is not None for source in sources):
        sources.sort(key=lambda source: source.tracks[0].time_of(0, 1) or 0)
    return sources
