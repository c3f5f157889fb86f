"""The layouts of the trellis kernels, which work on one packet in each SIMD lane.

    packet x ...  <->  group x ... x lane

Soft metrics lie in memory as symbol x label x packet. Callers see the transposed view, packet x
symbol x label, so a detector's output reaches the decoder without a copy.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.simd.lanes import LANES


def empty_lanes(packets: int, shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """Return group x `shape` x lane, for a kernel to fill."""
    return np.empty((-(-packets // LANES), *shape, LANES), dtype)


def to_lanes(packets: NDArray[Any]) -> NDArray[Any]:
    """packet x ... -> group x ... x lane. Lanes beyond the last packet hold zeros."""
    if spare := -len(packets) % LANES:
        packets = np.concatenate([packets, np.zeros((spare, *packets.shape[1:]), packets.dtype)])
    return np.ascontiguousarray(np.moveaxis(packets.reshape(-1, LANES, *packets.shape[1:]), 1, -1))


def from_lanes(groups: NDArray[Any], packets: int) -> NDArray[Any]:
    """group x ... x lane -> packet x ..."""
    rows = np.ascontiguousarray(np.moveaxis(groups, -1, 1))
    return rows.reshape(len(groups) * LANES, *groups.shape[1:-1])[:packets]
