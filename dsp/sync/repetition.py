"""Finds where a signal that repeats itself stops doing so, by Schmidl and Cox's test."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.arrays import Complex, Floats, Indices, as_complex, squared_magnitude
from dsp.checks import check_shape
from dsp.sync import _repetition_kernels as kernels

_LEAST_MATCH = 0.2
"""Of the squared correlation coefficient. Noise reaches it once in 1e8 at `_MATCH_PERIOD`."""
_MATCH_PERIOD = 16


def repetition_ends(samples: ArrayLike, period: int, skip: int = 0) -> tuple[Indices, Floats]:
    """Return about where each repetition in antenna x sample ends, and its cycles a sample.

    The test is |P|^2 / R^2, where P is the sum of y[n + period] conj(y[n]) over six periods, and R
    their energy. The frequency is arg(P) / (2 pi period). Each period's mean is left out, so that a
    DC offset repeats nothing. Periods begin at `skip`.

    >>> burst = np.tile(np.arange(16) - 7.5, 10) * np.exp(2j * np.pi * 0.001 * np.arange(160))
    >>> ends, cycles = repetition_ends([np.pad(burst, 160)], 16)
    >>> ends.tolist(), cycles.round(4).tolist()
    ([320], [0.001])
    """
    y = as_complex(samples)
    length = check_shape("samples", y, antenna=None, sample=None)[1]
    if period < 2 or skip < 0:
        raise ValueError(f"period is 2 or more and skip 0 or more, not {period} and {skip}")
    count = max((length - skip) // period - 1, 0)
    products, energies = np.zeros(count, np.complex128), np.zeros(count + 1)
    for row in y[:, skip:] if count else ():
        if period == kernels.FAST_PERIOD:
            kernels.add_periods(row, products, energies)
        else:
            _add_periods(row[: (count + 1) * period].reshape(-1, period), products, energies)
    # Noise matches better over fewer samples, so a shorter period needs a higher threshold.
    threshold = max(_LEAST_MATCH, 1 - (1 - _LEAST_MATCH) ** ((_MATCH_PERIOD - 1) / (period - 1)))
    ends, turns = np.empty(count, np.intp), np.empty(count, np.complex128)
    found = kernels.find_ends(products, energies, threshold, ends, turns)
    return skip + ends[:found] * period, np.angle(turns[:found]) / (2 * np.pi * period)


def _add_periods(periods: Complex, products: NDArray[np.complex128], energies: Floats) -> None:
    """Add each row's energy, and its product with the row before."""
    centred = periods - periods.mean(axis=1, keepdims=True)
    energies += squared_magnitude(centred).sum(axis=1)
    products += (centred[1:] * centred[:-1].conj()).sum(axis=1)
