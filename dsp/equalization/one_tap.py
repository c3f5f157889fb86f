"""The equaliser of a flat channel."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complex, as_complex
from dsp.checks import check_shape
from dsp.equalization import _one_tap_kernels as kernels
from dsp.statistics.counting import Energy


def divide_by_gains(received: ArrayLike, gains: ArrayLike) -> Complex:
    """Return frame x value over gains of frame x (value or 1). A gain of 0 gives no NaN.

    >>> divide_by_gains([[2j, 4]], [[1j, 2]]).real.tolist()
    [[2.0, 2.0]]
    """
    y, h = as_complex(received), as_complex(gains)
    frames, count = check_shape("received", y, frame=None, value=None)
    if h.shape[-1:] == (1,):
        return y * (1 / (h + 1e-30))
    check_shape("gains", h, frame=frames, value=count)
    out = np.empty_like(y)
    kernels.divide(y, h, out)
    return out


def faded_error_energy(symbols: ArrayLike, sent: ArrayLike, gains: ArrayLike) -> Energy:
    """Return the sums of |gain (symbols - sent)|^2 and of |gain sent|^2. All are frame x symbol.

    >>> faded_error_energy([[1.5, 1]], [[1, 1]], [[2j, 1]])[:2]
    (1.0, 5.0)
    """
    y, x, h = as_complex(symbols), as_complex(sent), as_complex(gains)
    frames, count = check_shape("symbols", y, frame=None, symbol=None)
    check_shape("sent", x, frame=frames, symbol=count)
    check_shape("gains", h, frame=frames, symbol=count)
    by_frame = np.zeros((frames, 2))
    return Energy(*kernels.faded_energy(y, x, h, by_frame), by_frame)
