"""Telling the good frequency estimates of a burst from the outliers that a low SNR gives."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

_FALSE_ALARM = 1e-5


def agreeing(estimates: ArrayLike, width: float, period: float) -> NDArray[np.bool_]:
    """Mark the estimates within `width` of the most popular one, if chance could not explain them.

    An outlier is taken to fall anywhere in the `period` over which the estimates wrap.

    >>> agreeing([0.2, -0.4, 0.2001, 0.1, 0.1999, 0.2], 1e-3, 1).tolist()
    [True, False, True, False, True, True]
    """
    values = np.asarray(estimates, float).ravel() % period
    circle = np.sort(np.concatenate([values - period, values, values + period]))
    near = np.searchsorted(circle, values + width) - np.searchsorted(circle, values - width)
    others, share = len(values) - 1, min(2 * width / period, 1)
    if len(values) * special.bdtrc(near.max() - 2, others, share) > _FALSE_ALARM:
        return np.zeros(len(values), bool)
    apart = (values - values[near.argmax()] + period / 2) % period - period / 2
    return abs(apart - np.median(apart[abs(apart) < width])) < width


def has_line(values: ArrayLike, tried: float) -> NDArray[np.bool_]:
    """Tell for each row whether its sum stands out of noise, though it is the best of `tried`.

    On noise, |sum|^2 over the sum of |value|^2 is exponential with mean 1.

    >>> has_line([np.ones(100), (-1.0) ** np.arange(100)], 100).tolist()
    [True, False]
    """
    rows = np.asarray(values, complex)
    return abs(rows.sum(axis=-1)) ** 2 > np.log(tried / _FALSE_ALARM) * np.vecdot(rows, rows).real
