"""Correlated values from independent ones."""

import math

import numpy as np

from dsp.arrays import Floats


def correlation_root(antennas: int, correlation: float) -> Floats:
    """Return the triangular L for which L L' is `correlation` to the power abs(i - j), even at 1.

    >>> root = correlation_root(3, 0.5)
    >>> (root @ root.T)[2].round(6).tolist()
    [0.25, 0.5, 1.0]
    """
    if not 0 <= correlation <= 1:
        raise ValueError(f"correlation must be from 0 to 1, not {correlation}")
    places = np.arange(antennas)
    root = np.tril(float(correlation) ** abs(places[:, None] - places))
    root[:, 1:] *= math.sqrt(1 - correlation**2)
    return root
