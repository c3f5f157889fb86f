"""Which subcarriers are empty, and which carry pilots."""

import functools
import re
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from dsp.arrays import Indices
from radios.parameters import Count, ParameterError
from radios.quantities import plain_text, split_list

MOST_SUBCARRIERS = 8192


def _expand_runs(value: object) -> object:
    """Read "-32..-26" as the indices that it spans."""
    items, indices = split_list(value), list[object]()
    if not isinstance(items, list):
        return items
    for item in items:
        run = isinstance(item, str) and re.fullmatch(
            r"(-?\d{1,5}) ?\.\.\.? ?(-?\d{1,5})", plain_text(item)
        )
        low, high = sorted(map(int, run.groups())) if run else (0, 0)
        indices += range(low, high + 1) if run else [item]
        if len(indices) > 2 * MOST_SUBCARRIERS:
            raise ValueError(f"is over the limit of {MOST_SUBCARRIERS:,} subcarriers")
    return indices


Carriers = Annotated[list[Count] | None, BeforeValidator(_expand_runs)]


@functools.lru_cache(maxsize=16)
def used_carriers(size: int, nulls: tuple[int, ...]) -> Indices:
    return np.setdiff1d(np.arange(size) - size // 2, np.array(nulls, np.intp))


def checked_nulls(size: int, given: list[int] | None) -> list[int]:
    if given is None:
        low, high, edge = -(size // 2), (size + 1) // 2, round(size * 7 / 64)
        return [*range(low, low + edge), 0, *range(high - edge, high)]
    return _checked("null_carriers", size, given, size)


def checked_pilots(size: int, nulls: list[int], given: list[int] | None) -> list[int] | None:
    if not given:
        return None
    if empty := sorted(set(given) & set(nulls)):
        problem = f"{empty[0]} is one of the null_carriers. Choose another, or change those"
        raise ParameterError("pilot_carriers", problem)
    return _checked("pilot_carriers", size, given, size - len(nulls))


def spread_pilots(used: Indices, working_esn0_db: float) -> list[int]:
    """Return the pilots of a coded link: 1 in 12 subcarriers, or below 0 dB 1 in 6; 2 to 32."""
    count = min(max(len(used) // (6 if working_esn0_db < 0 else 12), 2), 32, len(used) - 1)
    return [int(used[(2 * k + 1) * len(used) // (2 * count)]) for k in range(count)]


def _checked(key: str, size: int, given: list[int], available: int) -> list[int]:
    low, high, indices = -(size // 2), (size + 1) // 2, sorted(set(given))
    if outside := [k for k in indices if not low <= k < high]:
        problem = f"{outside[0]} is no subcarrier. Indices are signed, from {low} to {high - 1}"
        raise ParameterError(key, problem)
    if len(indices) == available:
        raise ParameterError(key, "leaves no subcarrier for data. List fewer")
    return indices
