"""The kernel of `dsp.coding.convolutional`, one packet in each lane."""

import numpy as np

from dsp.arrays import Indices, Labels, Real
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, convert, full, load, load_whole, scratch, store_whole, where


@kernel
def decode(soft_metrics: Real, places: Indices, outputs: Labels, bits: Labels) -> None:
    """A register is the new state above the bit that leaves, or the new bit above the old state."""
    states, count = len(outputs) // 2, len(places)
    costs, following = scratch((states, LANES)), scratch((states, LANES))
    leaving, state = np.empty((count, states, LANES), np.uint8), np.empty(LANES, np.intp)
    branches, packets = scratch((count, 4, LANES)), soft_metrics.shape[2]
    for group in range(len(bits)):
        costs[1:], costs[0] = np.inf, 0
        for t in range(count):  # In a pass of its own, these scattered loads overlap.
            for label in range(4):
                at = (4 * places[t] + label) * packets + group * LANES
                store_whole(branches, (4 * t + label) * LANES, load(soft_metrics, at))
        for t in range(count):
            for new in range(states):
                old = 2 * new & (states - 1)
                zero = load_whole(costs, old * LANES)
                zero += load_whole(branches, (4 * t + outputs[2 * new]) * LANES)
                one = load_whole(costs, (old + 1) * LANES)
                one += load_whole(branches, (4 * t + outputs[2 * new + 1]) * LANES)
                store_whole(following, new * LANES, min(one, zero))
                choice = convert(where(one < zero, 1, full(0, np.int32)), np.uint8)
                store_whole(leaving, (t * states + new) * LANES, choice)
            costs, following = following, costs
        state[:] = 0
        for t in range(count - 1, -1, -1):
            for lane in range(LANES):
                bits[group, t, lane] = 2 * state[lane] >= states
                state[lane] = (2 * state[lane] + leaving[t, state[lane], lane]) & (states - 1)
