"""Reads the small files that a campaign names, so that it can hold its own copy of them."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from campaigns.definition.numbers import read_numbers
from campaigns.definition.textfile import Notice


def locate(name: str, folders: Iterable[Path]) -> Path:
    """Return the file in the first of the folders that has it, or else where it would be."""
    places = [folder / os.path.expanduser(name.replace("\0", "")) for folder in folders]  # noqa: PTH111
    return next((place for place in places if os.path.lexists(place)), places[0])


def read_attachment(
    key: str, value: object, folders: Iterable[Path], notice: Notice
) -> NDArray[Any]:
    return read_numbers(locate(str(value), folders), notice)
