"""Compare what was received with what was sent."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.arrays import Floats, as_complex, as_labels
from dsp.checks import shape_error
from dsp.statistics import _counting_kernels as kernels


class LabelErrors(NamedTuple):
    """The errors in some frames. `squares` is the sum of each symbol's bit errors, squared."""

    bits: int
    symbols: int
    frames: int
    squares: int
    bits_by_frame: NDArray[np.int64]


def count_errors(sent: ArrayLike, decided: ArrayLike) -> LabelErrors:
    """Count the errors in two arrays of labels: a symbol has popcount(sent xor decided) wrong bits.

    Both are frame x symbol. One axis is one frame, and further axes belong to the frame.

    >>> count_errors([[0, 1], [2, 3]], [[0, 1], [1, 2]])
    LabelErrors(bits=3, symbols=2, frames=1, squares=5, bits_by_frame=array([0, 3]))
    """
    sent, decided = as_labels(sent), as_labels(decided)
    if decided.shape != sent.shape:
        raise shape_error("decided", decided, f"that of sent, {sent.shape}")
    sent, decided = _frames(sent), _frames(decided)
    by_frame = np.empty(len(sent), np.int64)
    return LabelErrors(*kernels.count_errors(sent, decided, by_frame), by_frame)


class Energy(NamedTuple):
    """The sums of |received - reference|^2 and of |reference|^2, and both for each frame."""

    error: float
    reference: float
    by_frame: Floats  # frame x (error, reference)


def error_energy(received: ArrayLike, reference: ArrayLike) -> Energy:
    """Return the sums of |received - reference|^2 and of |reference|^2, whose ratio is EVM^2.

    Both are frame x symbol. One axis is one frame, and further axes belong to the frame.

    >>> error_energy([1.5, -1j], [1, -1j])[:2]
    (0.25, 2.0)
    """
    received, reference = as_complex(received), as_complex(reference)
    if reference.shape != received.shape:
        raise shape_error("reference", reference, f"that of received, {received.shape}")
    received, reference = _frames(received), _frames(reference)
    by_frame = np.zeros((len(received), 2))
    sums = kernels.error_energy(received.view(np.float32), reference.view(np.float32), by_frame)
    return Energy(*sums, by_frame)


def _frames(array: NDArray[Any]) -> NDArray[Any]:
    if array.ndim == 2:
        return array
    if array.ndim < 2:
        return array.reshape(1, array.size)
    return array.reshape(len(array), math.prod(array.shape[1:]))
