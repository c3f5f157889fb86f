"""Chooses a search's next runs from those that it has. It keeps no state, so a crash loses none.

A line through the runs near the target says where to look. The answer's bounds owe nothing to that
line: they are the nearest runs that are surely on each side.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from campaigns.targets.rule import CAUTION, side_of

MOST_RUNS = 40
ROUGH = 0.3
"""The precision of a run that only shows the way."""
_MOST_CUT_SHORT = 6
_SURVEY = (0.5, 0.25, 0.75)
_CURVATURE = 0.12  # How far a line may miss, for each factor of e in BER from the target.


class Probe(NamedTuple):
    """One run. With no frame found, its BER counts as a half."""

    x: float
    ber: float
    low: float
    high: float
    was_cut_short: bool = False


class Next(NamedTuple):
    places: list[float]
    precision: float = ROUGH


class Answer(NamedTuple):
    value: float | None
    low: float | None = None
    high: float | None = None
    trouble: str | None = None


def advise(
    probes: Sequence[Probe], target: float, tolerance: float, *, may_go_on: bool = True
) -> Next | Answer:
    probes = sorted(probes)
    may_go_on &= (
        len(probes) < MOST_RUNS - 1 and sum(p.was_cut_short for p in probes) < _MOST_CUT_SHORT
    )
    sides = {probe: side_of(target, *probe[1:4]) for probe in probes}
    sure = [probe for probe in probes if sides[probe]]
    bracket = next(((a, b) for a, b in itertools.pairwise(sure) if sides[a] != sides[b]), None)
    changes = [
        (a, b) for a, b in itertools.pairwise(probes) if (a.ber > target) != (b.ber > target)
    ]
    if not changes:
        first, last = probes[0].x, probes[-1].x
        if may_go_on and len(probes) == 2:  # It may dip or rise between the ends.
            return Next([first + share * (last - first) for share in _SURVEY])
        return Answer(None, trouble=_no_crossing(probes, target))
    before, after = bracket or _widest(probes, sides, changes[0])
    low, high = before.x, after.x
    value, doubt, slope = _crossing(probes, before, after, target)
    if bracket and high - low <= 2 * tolerance * (1 + 1e-9):
        return Answer(min(max(value, high - tolerance), low + tolerance), low, high)
    if not may_go_on:
        bounds = [probe.x if sides[probe] else None for probe in (before, after)]
        trouble = (
            "the crossing is not known to within the tolerance. Extend max_bits, or widen tolerance"
        )
        return Answer(value, bounds[0], bounds[1], trouble)
    needed = min(max(slope * tolerance / (2 * CAUTION), 0.002), ROUGH)
    if doubt > tolerance / 2:
        is_slow = len(probes) > 9 and len(probes) % 2 == 0  # The line does not fit: bisect as well.
        share = 0.5 if is_slow else min(max((value - low) / (high - low), 0.05), 0.95)
        places, needed = (
            [low + share * (high - low)],
            min(max(slope * doubt / 2, needed * 1.5), ROUGH),
        )
    elif sides[before] and value - low <= tolerance:
        places = [low + 1.98 * tolerance]
    elif sides[after] and high - value <= tolerance:
        places = [high - 1.98 * tolerance]
    else:
        places = [value - 0.95 * tolerance, value + 0.95 * tolerance]
    fresh = [_unused(place, value, tolerance, probes) for place in places]
    inside = [x for x in fresh if low < x < high] or [_widest_gap(probes, low, high)]
    return Next(inside, needed)


def _widest(
    probes: list[Probe], sides: dict[Probe, int], change: tuple[Probe, Probe]
) -> tuple[Probe, Probe]:
    """Return the nearest runs around a change that are sure or have no error; or else the ends."""
    marks = [probe for probe in probes if sides[probe] or not probe.ber]
    before = max((probe for probe in marks if probe.x <= change[0].x), default=probes[0])
    return before, min((probe for probe in marks if probe.x >= change[1].x), default=probes[-1])


def _crossing(
    probes: list[Probe], before: Probe, after: Probe, target: float
) -> tuple[float, float, float]:
    """Return the likeliest crossing, its standard error, and the slope of ln BER there.

    The line is fitted to ln(-ln BER), in which a waterfall is nearly straight.
    """
    width, middle = after.x - before.x, (before.x + after.x) / 2
    # A curve may turn back and cross again further out. Runs beyond that tell nothing of this place.
    earlier, later = [p for p in probes if p.x < before.x], [p for p in probes if p.x > after.x]
    near = [probe for probe in probes if before.x <= probe.x <= after.x]
    for end, outer in (before, earlier[::-1]), (after, later):
        for probe in outer:
            if (probe.ber > target) != (end.ber > target) and side_of(target, *probe[1:4]):
                break
            near.append(probe)
    known = [probe for probe in near if 0 < probe.ber < 0.5 and probe.high > probe.low]
    is_held = any(probe.ber < 10 * target and before.x <= probe.x <= after.x for probe in known)
    if len(known) > 1 and is_held:
        x, ber, low, high = np.array([probe[:4] for probe in known]).T
        errors = np.hypot((high - low) / (4 * ber), _CURVATURE * np.log(ber / target)) / -np.log(
            ber
        )
        heights = np.log(np.log(ber) / math.log(target))
        design = np.stack([np.ones(len(x)), (x - middle) / width], axis=1) / errors[:, None]
        covariance = np.linalg.pinv(design.T @ design)
        offset, rise = covariance @ design.T @ (heights / errors)
        if rise * (before.ber - after.ber) > 0 and abs(place := -offset / rise) < 0.6:
            doubt = math.sqrt(np.array([1, place]) @ covariance @ [1, place]) / abs(rise)
            slope = abs(rise * math.log(target)) / width
            return (
                float(middle + np.clip(place, -0.5, 0.5) * width),
                float(doubt * width),
                float(slope),
            )
    return middle, width / 2, math.inf


def _unused(place: float, value: float, tolerance: float, probes: list[Probe]) -> float:
    """The same place would give the same counts, so one that was tried moves outwards."""
    while any(abs(place - probe.x) < 0.03 * tolerance for probe in probes):
        place += math.copysign(0.1 * tolerance, place - value)
    return place


def _widest_gap(probes: list[Probe], low: float, high: float) -> float:
    gaps = itertools.pairwise(probe.x for probe in probes if low <= probe.x <= high)
    return sum(max(gaps, key=lambda gap: gap[1] - gap[0])) / 2


def _no_crossing(probes: list[Probe], target: float) -> str:
    best, second = sorted(probes, key=lambda probe: probe.ber)[:2]
    if best.ber <= target:
        return "there is no crossing: the BER is under the target throughout. Widen between"
    least = f"there is no crossing: the least BER is {best.ber:.2g}, at {best.x:g}"
    if best.ber == 0.5:
        return "there is no crossing, since no frame was found in any run"
    if second.ber < 1.5 * best.ber or best not in (probes[0], probes[-1]):
        return f"{least}. An error floor lies above the target"
    return f"{least}. It still falls, so any error floor lies beyond the range. Widen between"
