"""Compare what was received with what was sent."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Floats, Labels
from dsp.statistics import _counting_kernels as kernels


class LabelErrors(NamedTuple):
    """The errors in some frames. `squares` is the sum of each symbol's bit errors, squared."""

    bits: int
    symbols: int
    frames: int
    squares: int
    bits_by_frame: NDArray[np.int64]


def count_errors(sent: Labels, decided: Labels) -> LabelErrors:
    """Count the differences between two arrays of frame x symbol."""
    by_frame = np.empty(len(sent), np.int64)
    return LabelErrors(*kernels.count_errors(sent, decided, by_frame), by_frame)


class Energy(NamedTuple):
    """The sums of |received - reference|^2 and of |reference|^2, and both for each frame."""

    error: float
    reference: float
    by_frame: Floats


def error_energy(received: Complex, reference: Complex) -> Energy:
    """Compare two arrays of frame x symbol."""
    by_frame = np.zeros((len(received), 2))
    sums = kernels.error_energy(received.view(np.float32), reference.view(np.float32), by_frame)
    return Energy(*sums, by_frame)
