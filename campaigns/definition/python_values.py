"""Python's values as a campaign file would have them: arrays, ranges, complex numbers and paths."""

import itertools
import json
import math
import numbers
import os
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import tomlkit

from campaigns.definition.overrides import Override, read_overrides
from campaigns.definition.sweeps import MAX_LISTED
from campaigns.errors import InputError

_MAX_DEPTH = 8


def campaign_text(campaign: Mapping[str, Any]) -> str:
    """Return the file that a dict is shaped like. A key whose value is None is left out."""
    return tomlkit.dumps(_plain("campaign", campaign))


def overrides_of(changes: Mapping[str, Any], removals: Iterable[str] = ()) -> list[Override]:
    """Return `--set` for each value, and `--unset` for each removal and each None.

    >>> [change.flag for change in overrides_of({"ebn0_db": range(2), "stop": {"bits": None}})]
    ['--unset stop.bits', '--set ebn0_db=[0, 1]']
    """
    flat = _flat(changes)
    sets = (
        f"{key}={json.dumps(_plain(key, value), ensure_ascii=False)}"
        for key, value in flat.items()
        if value is not None
    )
    unsets = [*map(_key, removals), *(key for key, value in flat.items() if value is None)]
    return read_overrides(sets, unsets)


def _flat(changes: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in changes.items():
        if isinstance(value, Mapping):
            flat |= {f"{_key(key)}.{_key(name)}": item for name, item in value.items()}
        else:
            flat[_key(key)] = value
    return flat


def _key(key: object) -> str:
    if not isinstance(key, str) or "=" in key:
        raise InputError(f'{key!r:.60} is no key. A key is a name, such as "ebn0_db".')
    return key


def _plain(key: str, value: Any, depth: int = 0) -> Any:
    if depth > _MAX_DEPTH:
        raise InputError(f"{key}: is nested too deeply. Give a value, a list, or a list of lists.")
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        value = np.asarray(value)[()]
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str | os.PathLike):
        return str(os.fsdecode(value))
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real | Decimal):
        # By way of its digits, a float32's 0.1 stays 0.1.
        number = float(str(value) if isinstance(value, np.floating) else value)
        return number if math.isfinite(number) else str(number)
    if isinstance(value, numbers.Complex):
        return str(value).strip("()")
    if isinstance(value, Mapping):
        return {_key(k): _plain(k, v, depth + 1) for k, v in value.items() if v is not None}
    if isinstance(value, Iterable) and not isinstance(value, bytes | set | frozenset):
        items = list(itertools.islice(value, MAX_LISTED + 1))
        if len(items) > MAX_LISTED:
            raise InputError(f"{key}: has over {MAX_LISTED:,} values. Give fewer.")
        return [_plain(key, item, depth + 1) for item in items]
    raise InputError(
        f"{key}: cannot be {value!r:.60}. Give a number, text or a path, or a list of those."
    )
