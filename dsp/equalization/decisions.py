"""Hard decisions from a trellis detector's soft metrics."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Labels, as_real
from dsp.checks import check_shape
from dsp.equalization import _decisions_kernels as kernels


def hard_decisions(soft_metrics: ArrayLike) -> Labels:
    """Return packet x symbol: the argmin over the four labels of packet x symbol x label.

    >>> hard_decisions([[[3, 0, 1, 2], [5, 4, 9, 0]]]).tolist()
    [[1, 3]]
    """
    metrics = np.asarray(soft_metrics)
    packets, count, _ = check_shape("soft_metrics", metrics, packet=None, symbol=None, label=4)
    labels = np.empty((count, packets), np.uint8)
    kernels.least_of_four(as_real(metrics.transpose(1, 2, 0)), labels)
    return np.ascontiguousarray(labels.T)
