"""Where a signal's power steps up or down, as it does at the ends of a burst."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats, Indices
from dsp.checks import check_shape

_SCALES = (8, 32, 128)  # They show steps of 11, 5 and 2.5 dB.
_SIGNIFICANT = 10.0  # A log-likelihood ratio.
_RANGE = 1e-8  # Of the greatest power. What is weaker is all one silence.
STEP_REACH = 3 * _SCALES[-1]
"""A step depends on the values this far to each side."""


def power_steps(power: ArrayLike) -> Indices:
    """Return the first place after each step, in the strongest band there, of band x place.

    The powers are taken as independent and exponential. A step is where two neighbouring windows are
    far likelier to have two means than one.

    >>> power_steps([[1] * 200 + [30] * 100 + [1] * 200]).tolist()
    [200, 300]
    """
    power = np.asarray(power, np.float64)
    bands, count = check_shape("power", power, band=None, place=None)
    sums = np.zeros((bands, count + 1))
    np.cumsum(power + (_RANGE * power.max(initial=0) + 1e-60), axis=1, out=sums[:, 1:])
    steps = np.zeros(0, np.intp)
    for width in (width for width in _SCALES if 2 * width <= count):
        windows = sums[:, width:] - sums[:, :-width]
        before, after = windows[:, :-width], windows[:, width:]
        strongest = (before + after).argmax(axis=0)
        before, after = (np.take_along_axis(x, strongest[None], 0)[0] for x in (before, after))
        ratio = width * np.log((before + after) ** 2 / (4 * before * after))
        places = np.flatnonzero(ratio > _SIGNIFICANT)
        near = (places[:, None] + np.arange(-width // 2, width // 2 + 1)).clip(0, len(ratio) - 1)
        places = places[ratio[places] == ratio[near].max(axis=1)]
        is_new = np.searchsorted(steps, places) == np.searchsorted(steps, places + 2 * width)
        found = [
            place + _likeliest_step(sums[strongest[place], place:][: 2 * width + 1])
            for place in places[is_new]
        ]
        steps = np.union1d(steps, np.array(found, np.intp))
    return steps


def best_run(scores: ArrayLike) -> tuple[int, int]:
    """Return the first place of the run with the greatest sum, and the place after its last.

    >>> best_run([-1, 2, -1, 3, -5, 1])
    (1, 4)
    """
    scores = np.asarray(scores, np.float64)
    check_shape("scores", scores, place=None)
    sums = np.concatenate([[0], scores.cumsum()])
    end = int((sums - np.minimum.accumulate(sums)).argmax())
    return int(sums[: end + 1].argmin()), end


def _likeliest_step(sums: Floats) -> int:
    before = np.arange(1, len(sums) - 1)
    after = before[::-1]
    cost = before * np.log((sums[1:-1] - sums[0]) / before)
    return 1 + int((cost + after * np.log((sums[-1] - sums[1:-1]) / after)).argmin())
