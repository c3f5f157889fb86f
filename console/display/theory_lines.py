"""The lines of theory in a plot: smooth, and drawn once where series share one."""

import itertools
import math
from collections.abc import Sequence
from statistics import NormalDist

from console.display.curves import Curves, Point, Series

IDEAL = "ideal receiver"
_BETWEEN = 12
_NEAR = 1.25


def shared_theories(series: Sequence[Series]) -> list[tuple[Series, list[int]]]:
    """Return each theory that several series have in common, with their indices."""
    return [group for group in theory_groups(series) if len(group[1]) > 1]


def theory_groups(series: Sequence[Series]) -> list[tuple[Series, list[int]]]:
    """Return each distinct theory, with the indices of the series that have it."""
    groups: list[tuple[dict[float, float], list[int]]] = []
    for index, line in enumerate(series):
        own = {point.x: point.theory for point in line.points if point.theory}
        for known, members in groups:
            common = own.keys() & known.keys()
            if common and all(math.isclose(own[x], known[x], rel_tol=1e-6) for x in common):
                known.update(own)
                members.append(index)
                break
        else:
            groups.append((own, [index]))
    return [
        (Series(IDEAL, [Point(x, None, theory=known[x]) for x in sorted(known)]), members)
        for known, members in groups
    ]


def theory_line(series: Series, curves: Curves) -> list[tuple[float, float]]:
    """Return a series's exact points and, over decibels, more between them."""
    exact = list({point.x: point.theory for point in series.points if point.theory}.items())
    return smoothed(exact) if curves.x_title.endswith("(dB)") else exact


def is_on_theory(series: Series) -> bool:
    """Tell whether its theory's line passes its markers closely enough to join them."""
    measured = [p for p in series.points if p.y]
    return all(
        p.theory
        and p.y
        and min(p.low or p.y, p.y / _NEAR) <= p.theory <= max(p.high or 0, p.y * _NEAR)
        for p in measured
    )


def q_height(rate: float) -> float:
    """Return the logarithm of the argument at which the Q function has this value."""
    return math.log(-NormalDist().inv_cdf(rate))


def smoothed(exact: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return these error rates over decibels, and more between them.

    An error rate is near Q(c x amplitude), so the logarithm of its Q-argument bends only gently. A
    monotone cubic goes through that.
    """
    smooth = [(x, q_height(y)) for x, y in exact if y < 0.45]
    line, slopes = dict(exact), _slopes(smooth)
    for k, ((x0, q0), (x1, q1)) in enumerate(itertools.pairwise(smooth)):
        if x1 - x0 > 0.5 and not any(x0 < x < x1 for x, _ in exact):
            bend0, bend1 = (slope * (x1 - x0) - (q1 - q0) for slope in slopes[k : k + 2])
            for t in (step / _BETWEEN for step in range(1, _BETWEEN)):
                q = q0 + t * (q1 - q0) + t * (1 - t) * ((1 - t) * bend0 - t * bend1)
                line[x0 + t * (x1 - x0)] = math.erfc(math.exp(q) / math.sqrt(2)) / 2
    return sorted(line.items())


def _slopes(points: Sequence[tuple[float, float]]) -> list[float]:
    """Return a slope at each point, such that a cubic between two stays between them."""
    chords = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in itertools.pairwise(points)]
    inner = [2 * a * b / (a + b) if a * b > 0 else 0.0 for a, b in itertools.pairwise(chords)]
    if not inner:
        return chords * 2
    return [(3 * chords[0] - inner[0]) / 2, *inner, (3 * chords[-1] - inner[-1]) / 2]
