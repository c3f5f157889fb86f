"""Chooses a search's next runs from those that it has. It keeps no state, so a crash loses none.

A line through the runs near the target says where to look. The answer's bounds owe nothing to that
line: they are the nearest runs that are surely on each side.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from campaigns.measuring.rates import BER_ALL, Rate
from campaigns.measuring.target import CAUTION, side_of

MOST_RUNS = 40
ROUGH = 0.3
"""The precision of a run that only shows the way."""
_FINEST = 0.002
_MOST_CUT_SHORT = 6
_SAFETY, _HOPELESS = 1.5, 2.0
_SURVEY = (0.5, 0.25, 0.75)
_CURVATURE = 0.12  # How far a line may miss, for each factor of e in BER from the target.


class Trial(NamedTuple):
    """One run, with its error rate. Lost frames count."""

    x: float
    rate: float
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
    trials: Sequence[Trial],
    target: float,
    tolerance: float,
    *,
    may_go_on: bool = True,
    kind: Rate = BER_ALL,
) -> Next | Answer:
    trials = sorted(trials)
    may_go_on &= (
        len(trials) < MOST_RUNS - 1 and sum(p.was_cut_short for p in trials) < _MOST_CUT_SHORT
    )
    sides = {trial: side_of(target, *trial[1:4]) for trial in trials}
    sure = [trial for trial in trials if sides[trial]]
    bracket = next(((a, b) for a, b in itertools.pairwise(sure) if sides[a] != sides[b]), None)
    changes = [
        (a, b) for a, b in itertools.pairwise(trials) if (a.rate > target) != (b.rate > target)
    ]
    if not changes:
        first, last = trials[0].x, trials[-1].x
        if may_go_on and len(trials) == 2:  # It may dip or rise between the ends.
            return Next([first + share * (last - first) for share in _SURVEY])
        return Answer(None, trouble=_no_crossing(trials, target, kind))
    before, after = bracket or _widest(trials, sides, changes[0])
    low, high = before.x, after.x
    value, sigma, slope = _crossing(trials, before, after, target, kind)
    if bracket and high - low <= 2 * tolerance * (1 + 1e-9):
        return Answer(min(max(value, high - tolerance), low + tolerance), low, high)
    # Where runs end at their limit unsure, sure ones lie only so far out. It asks for no nearer.
    blurs = [
        (p.high - p.low) / (2 * p.rate)
        for p in trials
        if p.was_cut_short and p.rate and not sides[p]
    ]
    reach = _SAFETY * CAUTION * min(blurs, default=0) / slope
    if may_go_on and reach > _HOPELESS * tolerance:
        wider = (_unused(value + way * reach, value, reach, trials) for way in (-1, 1))
        if places := [x for x in wider if low + reach / 2 < x < high - reach / 2]:
            return Next(places, _FINEST)
        may_go_on = False
    if not may_go_on:
        bounds = [trial.x if sides[trial] else None for trial in (before, after)]
        trouble = (
            "the crossing is not known to within the tolerance. Extend max_bits, or widen tolerance"
        )
        return Answer(value, bounds[0], bounds[1], trouble)
    needed = min(max(slope * tolerance / (2 * CAUTION), _FINEST), ROUGH)
    if sigma > tolerance / 2:
        is_slow = len(trials) > 9 and len(trials) % 2 == 0  # The line does not fit: bisect as well.
        share = 0.5 if is_slow else min(max((value - low) / (high - low), 0.05), 0.95)
        places, needed = (
            [low + share * (high - low)],
            min(max(slope * sigma / 2, needed * 1.5), ROUGH),
        )
    elif sides[before] and value - low <= tolerance:
        places = [low + 1.98 * tolerance]
    elif sides[after] and high - value <= tolerance:
        places = [high - 1.98 * tolerance]
    else:
        places = [value - 0.95 * tolerance, value + 0.95 * tolerance]
    fresh = [_unused(place, value, tolerance, trials) for place in places]
    inside = [x for x in fresh if low < x < high] or [_widest_gap(trials, low, high)]
    return Next(inside, needed)


def _widest(
    trials: list[Trial], sides: dict[Trial, int], change: tuple[Trial, Trial]
) -> tuple[Trial, Trial]:
    """Return the nearest runs around a change that are sure or have no error; or else the ends."""
    marks = [trial for trial in trials if sides[trial] or not trial.rate]
    before = max((trial for trial in marks if trial.x <= change[0].x), default=trials[0])
    return before, min((trial for trial in marks if trial.x >= change[1].x), default=trials[-1])


def _crossing(
    trials: list[Trial], before: Trial, after: Trial, target: float, kind: Rate
) -> tuple[float, float, float]:
    """Return the likeliest crossing, its standard error, and the slope of ln BER there.

    The line is fitted to ln(-ln BER), in which a waterfall is nearly straight.
    """
    width, middle = after.x - before.x, (before.x + after.x) / 2
    # A curve may turn back and cross again further out. Runs beyond that tell nothing of this place.
    earlier, later = [p for p in trials if p.x < before.x], [p for p in trials if p.x > after.x]
    near = [trial for trial in trials if before.x <= trial.x <= after.x]
    for end, outer in (before, earlier[::-1]), (after, later):
        for trial in outer:
            if (trial.rate > target) != (end.rate > target) and side_of(target, *trial[1:4]):
                break
            near.append(trial)
    known = [trial for trial in near if 0 < trial.rate < kind.when_lost and trial.high > trial.low]
    is_held = any(trial.rate < 10 * target and before.x <= trial.x <= after.x for trial in known)
    if len(known) > 1 and is_held:
        x, rates, low, high = np.array([trial[:4] for trial in known]).T
        errors = np.hypot((high - low) / (4 * rates), _CURVATURE * np.log(rates / target))
        errors /= -np.log(rates)
        heights = np.log(np.log(rates) / math.log(target))
        design = np.stack([np.ones(len(x)), (x - middle) / width], axis=1) / errors[:, None]
        covariance = np.linalg.pinv(design.T @ design)
        offset, rise = covariance @ design.T @ (heights / errors)
        if rise * (before.rate - after.rate) > 0 and abs(place := -offset / rise) < 0.6:
            sigma = math.sqrt(np.array([1, place]) @ covariance @ [1, place]) / abs(rise)
            slope = abs(rise * math.log(target)) / width
            return (
                float(middle + np.clip(place, -0.5, 0.5) * width),
                float(sigma * width),
                float(slope),
            )
    return middle, width / 2, math.inf


def _unused(place: float, value: float, tolerance: float, trials: list[Trial]) -> float:
    """The same place would give the same counts, so one that was tried moves outwards."""
    while any(abs(place - trial.x) < 0.03 * tolerance for trial in trials):
        place += math.copysign(0.1 * tolerance, place - value)
    return place


def _widest_gap(trials: list[Trial], low: float, high: float) -> float:
    gaps = itertools.pairwise(trial.x for trial in trials if low <= trial.x <= high)
    return sum(max(gaps, key=lambda gap: gap[1] - gap[0])) / 2


def _no_crossing(trials: list[Trial], target: float, kind: Rate) -> str:
    best, second = sorted(trials, key=lambda trial: trial.rate)[:2]
    if best.rate <= target:
        return (
            f"there is no crossing: the {kind.title} is under the target throughout. Widen between"
        )
    least = f"there is no crossing: the least {kind.title} is {best.rate:.2g}, at {best.x:g}"
    if best.low == kind.when_lost:
        return "there is no crossing, since no frame was found in any run"
    if best.rate == kind.when_lost:
        return f"there is no crossing: the {kind.title} is {best.rate:g} throughout. Widen between"
    if second.rate < 1.5 * best.rate or best not in (trials[0], trials[-1]):
        return f"{least}. An error floor lies above the target"
    return f"{least}. It still falls, so any error floor lies beyond the range. Widen between"
