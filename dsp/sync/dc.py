"""A receiver's DC offset, from a burst and the silence around it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.arrays import squared_magnitude
from dsp.checks import check_shape

_PARTS = 32
_FEWEST_SILENT = 16
_SIGNIFICANT = 16  # Noise alone is so far out once in 16,000 (real) or 9 million (complex).


def dc_offset(
    burst: ArrayLike, silence: ArrayLike, own_dc: Callable[[], float] = lambda: 0.0
) -> NDArray[Any]:
    """Return each antenna's offset from antenna x sample, or 0 where noise could explain it.

    The burst's mean is the more exact at a low SNR and the silence's at a high one, so the two are
    weighted by their variances. If they disagree, the signal has DC of its own, or the offset differs
    while it is sent. `own_dc` then decides: it gives the power that the signal could have at 0 Hz,
    as a share of all its power.

    >>> noise = np.random.default_rng(1).normal(size=(1, 10_000))
    >>> dc_offset(0.5 + noise[:, 100:], 0.5 + noise[:, :100]).round(1).tolist()
    [0.5]
    """
    burst, silence = np.asarray(burst), np.asarray(silence)
    antennas, length = check_shape("burst", burst, antenna=None, sample=None)
    quiet = check_shape("silence", silence, antenna=antennas, sample=None)[1]
    parts = min(_PARTS, length)
    means = burst[:, : length - length % parts].reshape(antennas, parts, -1).mean(axis=2)
    offset, variance = means.mean(axis=1), means.var(axis=1).astype(float) / parts + 1e-60
    if quiet >= _FEWEST_SILENT:
        other, spread = silence.mean(axis=1), silence.var(axis=1).astype(float) / quiet + 1e-60
        apart = squared_magnitude(offset - other)
        weight = spread / (variance + spread)  # The burst's.
        if (disagree := apart > _SIGNIFICANT * (variance + spread)).any():
            own = own_dc() * squared_magnitude(burst - other[:, None]).mean(axis=1)
            weight = np.where(disagree, apart > _SIGNIFICANT * own, weight)
        offset = weight * offset + (1 - weight) * other
        variance = weight**2 * variance + (1 - weight) ** 2 * spread
    elif own_dc() > _SIGNIFICANT / length:
        return np.zeros(antennas, offset.dtype)
    return np.where(squared_magnitude(offset) > _SIGNIFICANT * variance, offset, 0).astype(
        means.dtype
    )
