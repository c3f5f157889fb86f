"""The kernels of `dsp.coding.punctured`. The decoder holds one word's 64 states in its lanes.

A state is the last six bits, the newest highest. States 2 i and 2 i + 1 lead to i and i + 32. Both
generators tap the newest bit and the oldest, so the four branches have one metric, with two signs.
"""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Labels, Real
from dsp.coding._trellis_kernels import quantize
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, convert, load_whole, store_whole
from dsp.simd.narrow import full_narrow, load_narrow, mask_bits
from dsp.simd.permutations import first_lane, unzip

_MEMORY = 6
_HALF = 32
_EVEN_STATES = 2 * np.arange(_HALF)
_SIGNS = np.where(np.bitwise_count(_EVEN_STATES & [[0o133], [0o171]]) & 1, -1, 1).astype(np.int16)

# Metrics lie within 24 limits of each other, and move by 2 a step: 25 + 2 * 16 limits fit int16.
_LIMIT = 511
_UNREACHED = -25 * _LIMIT
_STEPS_UNNORMALIZED = 16


@kernel
def encode(messages: Labels, kept: Labels, words: Labels) -> None:
    k, n = messages.shape[1], words.shape[1]
    padded = np.zeros(k + 2 * _MEMORY + LANES, np.uint8)
    pairs = np.empty(k + _MEMORY + LANES, np.uint16)
    outputs, sent = pairs.view(np.uint8), 0
    for mark in kept:
        sent += mark
    for w in range(len(messages)):
        for t in range(k):
            padded[_MEMORY + t] = messages[w, t]
        for t in range(0, k + _MEMORY, LANES):
            both = load_whole(padded, t + 6) ^ load_whole(padded, t + 4)
            both ^= load_whole(padded, t + 3) ^ load_whole(padded, t)
            a, b = both ^ load_whole(padded, t + 1), both ^ load_whole(padded, t + 5)
            store_whole(pairs, t, convert(a, np.uint16) | convert(b, np.uint16) << 8)
        if sent == len(kept):
            for i in range(n):
                words[w, i] = outputs[i]
            continue
        first = 0
        for place in range(len(kept)):
            if kept[place]:
                for period in range((n - first + sent - 1) // sent):
                    at = np.uintp(place + period * len(kept))
                    words[w, np.uintp(first + period * sent)] = outputs[at]
                first += 1


@inline
def _trace_back(choices: NDArray[np.uint32], bits: Labels) -> None:
    """The choice at a state is the bit that left on the way there, sent six steps before."""
    steps, state = choices.view(np.uint64), np.uint64(0)
    for t in range(len(bits) - 1, -1, -1):
        bit = steps[np.uintp(t + _MEMORY)] >> (state & np.uint64(63)) & np.uint64(1)
        bits[np.uintp(t)] = bit
        state = state + state + bit


@kernel
def decode(llr: Real, kept: Labels, bits: Labels) -> None:
    """A punctured output has the weight 0, so the LLRs are read where they lie."""
    period, steps = len(kept) // 2, bits.shape[1] + _MEMORY
    run = _STEPS_UNNORMALIZED // period * period
    weights = np.zeros((run, 2, _HALF), np.int16)
    places, per_run = np.empty(run, np.uintp), 0
    for t in range(run):
        places[t] = per_run
        for output in range(2):
            if kept[2 * (t % period) + output]:
                for lane in range(_HALF):
                    weights[t, per_run - np.intp(places[t]), lane] = _SIGNS[output, lane]
                per_run += 1
    levels = np.zeros(llr.shape[1] + 2 * run + 2, np.int16)
    choices = np.empty(2 * (steps + run), np.uint32)
    start = np.full(_HALF, _UNREACHED, np.int16)
    start[0] = 0
    for w in range(len(llr)):
        quantize(llr[w], _LIMIT, levels)
        low, high = load_narrow(start, 0), full_narrow(_UNREACHED, np.int16)
        for r in range((steps + run - 1) // run):
            level = first_lane(low)
            low, high = low - level, high - level
            for t in range(run):
                at = np.uintp(r * per_run) + places[t]
                branch = load_narrow(weights, 2 * t * _HALF) * levels[at]
                branch += load_narrow(weights, (2 * t + 1) * _HALF) * levels[at + np.uintp(1)]
                even, odd = unzip(low, high)
                low, high = max(even + branch, odd - branch), max(even - branch, odd + branch)
                step = 2 * (r * run + t)
                choices[np.uintp(step)] = mask_bits(odd - branch > even + branch)
                choices[np.uintp(step + 1)] = mask_bits(odd + branch > even - branch)
        _trace_back(choices, bits[w])
