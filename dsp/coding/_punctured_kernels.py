"""The kernels of `dsp.coding.punctured`. The decoder holds one word's 64 states in its lanes.

A state is the last six bits, the newest highest. States 2 i and 2 i + 1 lead to i and i + 32. Both
generators tap the newest bit and the oldest, so the four branches have one metric, with two signs.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Labels, Real
from dsp.coding._trellis_kernels import LIMIT, aligned_rows, quantize
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, Lanes, convert, load_whole, store_whole
from dsp.simd.narrow import full_narrow, load_narrow, mask_bits, store_narrow
from dsp.simd.permutations import first_lane, unzip

_Metrics: TypeAlias = tuple[Lanes, Lanes]  # The states below 32, and the rest.

MEMORY = 6
_HALF = 32
_EVEN_STATES = 2 * np.arange(_HALF)
SIGNS = np.where(np.bitwise_count(_EVEN_STATES & [[0o133], [0o171]]) & 1, -1, 1).astype(np.int16)

# Metrics lie within 24 limits of each other, and move by 2 a step: 25 + 2 * 16 limits fit int16.
UNREACHED = -25 * LIMIT
STEPS_UNNORMALIZED = 16


@kernel
def encode(messages: Labels, kept: Labels, words: Labels) -> None:
    k, n = messages.shape[1], words.shape[1]
    padded = np.zeros(k + 2 * MEMORY + LANES, np.uint8)
    pairs = np.empty(k + MEMORY + LANES, np.uint16)
    outputs, sent = pairs.view(np.uint8), 0
    for mark in kept:
        sent += mark
    for w in range(len(messages)):
        for t in range(k):
            padded[MEMORY + t] = messages[w, t]
        for t in range(0, k + MEMORY, LANES):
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
def _weights(kept: Labels) -> tuple[NDArray[np.int16], NDArray[np.uintp]]:
    """Return the weights of each step's next two LLRs in a run of whole periods, and their places.

    The second has the weight 0 where a step sends only one, so nothing need be de-punctured.
    """
    period = len(kept) // 2
    run = STEPS_UNNORMALIZED // period * period
    weights, places = aligned_rows(2 * run), np.zeros(run + 1, np.uintp)
    for t in range(run):
        sent = 0
        store_narrow(weights, (2 * t + 1) * _HALF, full_narrow(0, np.int16))
        for output in range(2):
            if kept[2 * (t % period) + output]:
                store_narrow(weights, (2 * t + sent) * _HALF, load_narrow(SIGNS, output * _HALF))
                sent += 1
        places[t + 1] = places[t] + np.uintp(sent)
    return weights, places


@inline
def _normalized(metrics: _Metrics) -> _Metrics:
    level = first_lane(metrics[0])
    return metrics[0] - level, metrics[1] - level


@inline
def _step(metrics: _Metrics, branch: Lanes, choices: NDArray[np.uint32], at: int) -> _Metrics:
    """Add, compare and select."""
    even, odd = unzip(metrics[0], metrics[1])
    choices[np.uintp(at)] = mask_bits(odd - branch > even + branch)
    choices[np.uintp(at + 1)] = mask_bits(odd + branch > even - branch)
    return max(even + branch, odd - branch), max(even - branch, odd + branch)


@inline
def _state_before(state: np.uint64, choices: np.uint64) -> np.uint64:
    """The choice at a state is the bit that left on the way there, sent six steps before."""
    return state + state + (choices >> (state & np.uint64(63)) & np.uint64(1))


@kernel
def decode(llr: Real, kept: Labels, bits: Labels) -> None:
    """Each step waits for the one before, so a second word runs in the gaps."""
    weights, places = _weights(kept)
    run, per_run, k = len(places) - 1, np.intp(places[-1]), bits.shape[1]
    runs = (k + MEMORY + run - 1) // run
    levels = np.zeros((2, runs * per_run + 1), np.int16)
    choices = np.empty(4 * runs * run, np.uint32)  # step x word x half
    whole_choices, start = choices.view(np.uint64), np.full(_HALF, UNREACHED, np.int16)
    start[0] = 0
    for w in range(0, len(llr), 2):
        count = min(2, len(llr) - w)
        for i in range(count):
            quantize(llr[w + i], k / llr.shape[1], levels[i])
        first = second = load_narrow(start, 0), full_narrow(UNREACHED, np.int16)
        for r in range(runs):
            first, second = _normalized(first), _normalized(second)
            for t in range(run):
                at, step = np.uintp(r * per_run) + places[t], 4 * (r * run + t)
                after = at + np.uintp(1)
                a, b = (
                    load_narrow(weights, 2 * t * _HALF),
                    load_narrow(weights, (2 * t + 1) * _HALF),
                )
                first = _step(first, a * levels[0, at] + b * levels[0, after], choices, step)
                if count == 2:
                    branch = a * levels[1, at] + b * levels[1, after]
                    second = _step(second, branch, choices, step + 2)
        state = other = np.uint64(0)
        for t in range(k - 1, -1, -1):
            step = 2 * (t + MEMORY)
            state = _state_before(state, whole_choices[np.uintp(step)])
            other = _state_before(other, whole_choices[np.uintp(step + count - 1)])
            bits[np.uintp(w), np.uintp(t)] = state & np.uint64(1)
            bits[np.uintp(w + count - 1), np.uintp(t)] = other & np.uint64(1)
