"""Reads the small files that a campaign names, so that it can hold its own copy of them."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from campaigns.definition.channels import channel_of_file, channel_of_run
from campaigns.definition.numbers import read_numbers
from campaigns.definition.textfile import Notice
from campaigns.errors import InputError
from radios.file.source import RecordingError
from radios.file.survey import survey


def locate(name: str, folders: Iterable[Path]) -> Path:
    """Return the file in the first of the folders that has it, or else where it would be."""
    places = [folder / os.path.expanduser(name.replace("\0", "")) for folder in folders]  # noqa: PTH111
    return next((place for place in places if os.path.lexists(place)), places[0])


def read_attachment(
    key: str, value: object, folders: Iterable[Path], database: Path | None, notice: Notice
) -> NDArray[Any]:
    if key == "channel_run":
        return channel_of_run(database, int(str(value)), notice)
    if key == "channel_file":
        return channel_of_file(locate(str(value), folders), notice)
    if key != "path":
        return read_numbers(locate(str(value), folders), notice)
    try:  # A recording is too large to copy. What is held is where it lies, and whose it is.
        names = value if isinstance(value, list) else [value]
        return survey([locate(str(name), folders) for name in names]).as_attachment()
    except RecordingError as error:
        raise InputError(str(error)) from None
