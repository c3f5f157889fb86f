"""Rate-1/2 convolutional codes that end in the zero state, and their soft Viterbi decoder."""

import numpy as np

from dsp.arrays import Indices, Labels, Real
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, convert, full, load_whole, scratch, store_whole, where
from dsp.simd.packets import from_lanes


class ConvolutionalCode:
    """A generator's highest bit taps the newest input. The first generator gives the first bit."""

    def __init__(self, generators: tuple[int, int]) -> None:
        self.memory = max(generators).bit_length() - 1
        registers = np.arange(2 << self.memory)
        first, second = (np.bitwise_count(registers & generator) & 1 for generator in generators)
        self._outputs: Labels = (2 * first + second).astype(np.uint8)

    def encode(self, bits: Labels) -> Labels:
        """packet x bit -> packet x label, the tail included"""
        count = bits.shape[1] + self.memory
        padded = np.zeros((len(bits), count + self.memory), np.uint16)
        padded[:, self.memory : count] = bits
        return self._outputs[sum(padded[:, k : k + count] << k for k in range(self.memory + 1))]

    def decode(self, soft: Real, places: Indices, packets: int) -> Labels:
        """Return packet x bit, from soft output in lanes, where label i lies at `places[i]`."""
        bits = np.empty((len(soft), len(places), LANES), np.uint8)
        _decode(soft, places, self._outputs, bits)
        return from_lanes(bits[:, : len(places) - self.memory], packets)


@kernel
def _decode(soft: Real, places: Indices, outputs: Labels, bits: Labels) -> None:
    """A register is the new state above the bit that leaves, or the new bit above the old state."""
    states, count = len(outputs) // 2, len(places)
    costs, following = scratch((states, LANES)), scratch((states, LANES))
    leaving, state = np.empty((count, states, LANES), np.uint8), np.empty(LANES, np.intp)
    for group in range(len(soft)):
        costs[1:], costs[0] = np.inf, 0
        for t in range(count):
            at = (group * count + places[t]) * 4
            for new in range(states):
                old = 2 * new % states
                zero = load_whole(costs, old * LANES) + load_whole(
                    soft, (at + outputs[2 * new]) * LANES
                )
                one = load_whole(costs, (old + 1) * LANES) + load_whole(
                    soft, (at + outputs[2 * new + 1]) * LANES
                )
                store_whole(following, new * LANES, min(one, zero))
                choice = convert(where(one < zero, 1, full(0, np.int32)), np.uint8)
                store_whole(leaving, (t * states + new) * LANES, choice)
            costs, following = following, costs
        state[:] = 0
        for t in range(count - 1, -1, -1):
            for lane in range(LANES):
                bits[group, t, lane] = 2 * state[lane] >= states
                state[lane] = (2 * state[lane] + leaving[t, state[lane], lane]) & (states - 1)
