"""Opening third-party files, by their extension or by the format that is named."""

import contextlib
import tokenize
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from radios.contract import SettingError
from radios.file import sigmf
from radios.file.source import Encoding, RecordingError, Source, Stretch, Track
from radios.file.wav import open_wav

Format = Literal["sigmf", "wav", "npy", "fc32", "fc64", "sc16", "sc8", "cu8"]

_RAW = {
    "fc32": Encoding("f", 32, True),
    "fc64": Encoding("f", 64, True),
    "sc16": Encoding("i", 16, True),
    "sc8": Encoding("i", 8, True),
    "cu8": Encoding("u", 8, True),
}
_EXTENSIONS: dict[Format, str] = {
    "sigmf": "sigmf sigmf-meta sigmf-data",
    "wav": "wav wave rf64",
    "npy": "npy",
    "fc32": "fc32 cf32 cfile complex",
    "fc64": "fc64 cf64",
    "sc16": "sc16 cs16 ci16 complex32s",
    "sc8": "sc8 cs8 ci8 complex16s",
    "cu8": "cu8 uc8 complex16u",
}
_MOST_ANTENNAS = 64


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
    if ".sigmf." in path.name:
        raise RecordingError(f"{path} is compressed, and cannot be read in parts. Unpack it")
    raise RecordingError(
        f"the extension of {path} does not tell its format. Give format: {', '.join(_EXTENSIONS)}"
    )


@contextlib.contextmanager
def failing_the_run() -> Iterator[None]:
    """As `reading`, within a worker."""
    try:
        with reading():
            yield
    except RecordingError as error:
        raise SettingError(str(error)) from None


def map_npy(path: Path) -> np.memmap[Any, Any]:
    """Open a .npy file without reading it."""
    try:
        return np.lib.format.open_memmap(path, "r")
    except (ValueError, EOFError, SyntaxError, tokenize.TokenError):
        problem = "is truncated, or is no .npy file of numbers. Write it with numpy.save"
        raise RecordingError(f"{path} {problem}") from None


def open_source(paths: Sequence[Path], format: Format) -> Source:
    """Several files are the antennas of one recording."""
    with reading():
        sources = [_open(path, format) for path in paths]
    if len({(source.length, source.sample_rate, source.is_complex) for source in sources}) > 1:
        raise RecordingError(
            f"{paths[0]} and the other antennas' files differ in length or rate, so one may be truncated"
        )
    tracks = [track for source in sources for track in source.tracks]
    return Source(tracks, sources[0].sample_rate, [n for source in sources for n in source.notices])


def _open(path: Path, format: Format) -> Source:
    if not (size := path.stat().st_size):
        raise RecordingError(f"{path} is empty. Record it, or copy it, again")
    if format == "sigmf":
        return (
            sigmf.open_archive(path)[0] if path.suffix == sigmf.ARCHIVE else sigmf.open_pair(path)
        )
    if format in _RAW:
        return Source([Track(path, _RAW[format], 1, [Stretch(0, size)])])
    return open_wav(path) if format == "wav" else _open_npy(path)


def _open_npy(path: Path) -> Source:
    """The shorter axis is that of the antennas, but two real columns are I and Q."""
    array = map_npy(path)
    dtype, shape = array.dtype, array.shape[:: 1 if array.flags.c_contiguous else -1]
    rows, columns = (*shape, 1, 1)[:2]
    if dtype.kind not in "cfiu" or len(shape) > 2 or min(rows, columns) > _MOST_ANTENNAS:
        raise RecordingError(f"{path} holds {dtype} of shape {array.shape}. Save antenna x sample")
    is_complex, order = dtype.kind == "c", ">" if dtype.byteorder == ">" else "<"
    encoding = Encoding(
        "f" if is_complex else dtype.kind, 8 * dtype.itemsize >> is_complex, is_complex, order
    )
    if rows >= columns or not rows:
        is_paired = columns == 2 and not is_complex
        encoding, channels = (
            encoding._replace(is_complex=is_complex or is_paired),
            columns >> is_paired,
        )
        return Source(
            [Track(path, encoding, max(channels, 1), [Stretch(array.offset, array.nbytes)])]
        )
    size = array.nbytes // rows
    return Source(
        [Track(path, encoding, 1, [Stretch(array.offset + k * size, size)]) for k in range(rows)]
    )
