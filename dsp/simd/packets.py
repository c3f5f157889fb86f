"""The layout of the trellis kernels: one packet in each SIMD lane.

    packet x ...  <->  group x ... x lane

Their soft output is group x symbol x label x lane: the cost of each QPSK label, lower if likelier.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Labels, Real
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, convert, full, load_whole, store_whole, where


def to_lanes(packets: NDArray[Any]) -> NDArray[Any]:
    """Lanes beyond the last packet hold zeros."""
    if spare := -len(packets) % LANES:
        packets = np.concatenate([packets, np.zeros((spare, *packets.shape[1:]), packets.dtype)])
    return np.ascontiguousarray(np.moveaxis(packets.reshape(-1, LANES, *packets.shape[1:]), 1, -1))


def from_lanes(groups: NDArray[Any], packets: int) -> NDArray[Any]:
    return np.ascontiguousarray(np.moveaxis(groups, -1, 1)).reshape(-1, *groups.shape[1:-1])[
        :packets
    ]


def likeliest(soft: Real, packets: int) -> Labels:
    """Return packet x symbol: the label of least cost."""
    labels = np.empty((*soft.shape[:2], LANES), np.uint8)
    _likeliest(soft, labels)
    return from_lanes(labels, packets)


@kernel
def _likeliest(soft: Real, labels: Labels) -> None:
    for i in range(0, labels.size, LANES):
        best, choice = load_whole(soft, 4 * i), full(0, np.int32)
        for label in range(1, 4):
            cost = load_whole(soft, 4 * i + label * LANES)
            best, choice = min(cost, best), where(cost < best, label, choice)
        store_whole(labels, i, convert(choice, np.uint8))
