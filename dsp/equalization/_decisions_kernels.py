"""The kernel of `dsp.equalization.decisions`."""

import numpy as np

from dsp.arrays import Labels, Real
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, convert, full, load, store_until, where


@kernel
def least_of_four(soft_metrics: Real, labels: Labels) -> None:
    """symbol x label x packet -> symbol x packet"""
    count, packets = labels.shape
    for t in range(count):
        for first in range(0, packets, LANES):
            best, choice = load(soft_metrics, 4 * t * packets + first), full(0, np.int32)
            for label in range(1, 4):
                cost = load(soft_metrics, (4 * t + label) * packets + first)
                best, choice = min(cost, best), where(cost < best, label, choice)
            store_until(labels, t * packets + first, (t + 1) * packets, convert(choice, np.uint8))
