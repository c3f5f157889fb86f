"""What a plot of coded links is compared with: the uncoded curves, and the Shannon limits."""

from collections.abc import Sequence
from typing import NamedTuple

from console.display.curves import Series
from console.display.theory_lines import theory_groups

UNCODED, LIMIT = "uncoded", "Shannon limit (AWGN)"
_SAME_LIMIT_DB = 0.05


class Limit(NamedTuple):
    x: float
    series: int | None
    """The index of the first series that has it; None if it is the plot's only limit."""
    highest: float
    """Of those that it stands for."""


def uncoded_lines(series: Sequence[Series]) -> list[Series]:
    """Return each uncoded curve once, as theory. One that an uncoded series draws is left out."""
    as_theory = [
        line._replace(points=[p._replace(theory=p.uncoded or p.theory) for p in line.points])
        for line in series
    ]
    return [
        line
        for line, members in theory_groups(as_theory)
        if line.points and not any(p.theory for k in members for p in series[k].points)
    ]


def limits(series: Sequence[Series]) -> list[Limit]:
    """Return the Shannon limits. Those that a plot cannot tell apart are one, the lowest."""
    found: list[Limit] = []
    own = {
        (p.limit, k) for k, line in enumerate(series) for p in line.points if p.limit is not None
    }
    for x, index in sorted(own):
        if not found or x - found[-1].x > _SAME_LIMIT_DB:
            found.append(Limit(x, index, x))
        found[-1] = found[-1]._replace(highest=x)
    return [found[0]._replace(series=None)] if len(found) == 1 else found


def limit_label(found: Sequence[Limit]) -> str:
    if len(found) != 1:
        return f"{LIMIT}, in each colour"
    ends = dict.fromkeys(f"{x:.2f}" for x in (found[0].x, found[0].highest))
    return f"{LIMIT}, {' to '.join(ends)} dB"
