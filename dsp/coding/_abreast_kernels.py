"""The Viterbi decoder of `dsp.coding.punctured` for many words, one in each lane.

No value moves between lanes. The states, metrics and ties are those of `_punctured_kernels`, and
so is every decision.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Labels, Real
from dsp.coding._punctured_kernels import MEMORY, SIGNS, STEPS_UNNORMALIZED, UNREACHED
from dsp.coding._trellis_kernels import aligned_rows, quantize
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, Lanes, full, load_whole, store_until, view, where
from dsp.simd.narrow import BYTES, PART_BYTES, load_part, store_narrow
from dsp.simd.permutations import eight_columns

_Rows: TypeAlias = NDArray[np.int16]  # row x lane

_WIDTH = BYTES // 2
_PART = PART_BYTES // 2
_STATES = 1 << MEMORY
_BRANCHES = (2 * (SIGNS[0] < 0) + (SIGNS[1] < 0)).astype(np.uint8)  # Of each pair of states.
_POWERS = (1 << np.arange(LANES)).astype(np.uint16).view(np.int16)
_ZEROS = np.zeros(_PART, np.int16)


@inline
def _get(rows: _Rows, row: int) -> Lanes:
    return load_part(rows, row * _PART)


@inline
def _put(rows: _Rows, row: int, value: Lanes) -> None:
    store_narrow(rows, row * _PART, value)


@inline
def _pushed(bits: Lanes, mask: Lanes) -> Lanes:
    """Shift a comparison in from above, up to 16 times. As a rounded mean, it is one instruction."""
    ones = where(mask, bits | 0xFFFF, 0)
    return (bits | ones) - ((bits ^ ones) >> 1)


@inline
def _step(work: _Rows, old: int, new: int, branches: _Rows, choices: _Rows, t: int) -> None:
    """Add, compare and select. A step has four rows of choices, with a bit for each of 16 states."""
    for half in range(2):
        low = high = view(_get(_ZEROS, 0), np.uint16)
        for first in range(16 * half, 16 * half + 16, 4):  # Neither generator taps a state's bit 2.
            two = _get(branches, _BRANCHES[first]), _get(branches, _BRANCHES[first + 1])
            for j in range(4):
                i, branch = first + j, two[j & 1]
                even, odd = _get(work, old + 2 * i), _get(work, old + 2 * i + 1)
                a, b, c, d = even + branch, odd - branch, even - branch, odd + branch
                _put(work, new + i, max(a, b))
                _put(work, new + i + _STATES // 2, max(c, d))
                low, high = _pushed(low, b > a), _pushed(high, d > c)
        _put(choices, 4 * t + half, view(low, np.int16))
        _put(choices, 4 * t + 2 + half, view(high, np.int16))


@inline
def _find_choices(
    received: _Rows, lane: int, kept: Labels, steps: int, work: _Rows, choices: _Rows
) -> None:
    old, new, branches = 0, _STATES, work[2 * _STATES * _PART :]
    zero, at, place = _get(_ZEROS, 0), lane, 0
    for state in range(_STATES):
        _put(work, state, zero + (UNREACHED if state else 0))
    for t in range(steps):
        if t % STEPS_UNNORMALIZED == 0:
            level = _get(work, old)
            for row in range(old, old + _STATES):
                _put(work, row, _get(work, row) - level)
        a = load_part(received, at) if kept[place] else zero
        at += _WIDTH * kept[place]
        b = load_part(received, at) if kept[place + 1] else zero
        at += _WIDTH * kept[place + 1]
        place = place + 2 if place + 2 < len(kept) else 0
        _put(branches, 0, a + b)
        _put(branches, 1, a - b)
        _put(branches, 2, b - a)
        _put(branches, 3, zero - a - b)
        _step(work, old, new, branches, choices, t)
        old, new = new, old


@inline
def _trace_back(choices: _Rows, spare: _Rows, bits: Labels) -> None:
    """The state is the lowest bits of a register, which is read out whenever it is full."""
    k, state = bits.shape[1], _get(_ZEROS, 0)
    for t in range(k - 1, -1, -1):
        row, is_even = 4 * (t + MEMORY), state & 16 == 0
        low = where(is_even, _get(choices, row), _get(choices, row + 1))
        high = where(is_even, _get(choices, row + 2), _get(choices, row + 3))
        state += state + (where(state & 32 == 0, low, high) >> (state & 15) & 1)
        if t % LANES == 0:
            _put(spare, 0, state)
            for w in range(len(bits)):
                is_zero = load_whole(_POWERS, 0) & spare[w] == 0
                store_until(bits, w * k + t, (w + 1) * k, where(is_zero, 0, full(1, np.uint8)))


@kernel
def decode(llr: Real, kept: Labels, bits: Labels) -> None:
    n, k = llr.shape[1], bits.shape[1]
    stride = n + LANES
    levels, received = np.zeros(_WIDTH * stride, np.int16), aligned_rows(stride)
    choices = aligned_rows(4 * (k + MEMORY) * _PART // _WIDTH)
    starts, work = stride * np.arange(_WIDTH), aligned_rows(2 * _STATES + 4)
    for first in range(0, len(llr), _WIDTH):
        count = min(_WIDTH, len(llr) - first)
        for w in range(count):
            quantize(llr[first + w], k / n, levels[w * stride : (w + 1) * stride])
        for column in range(0, n, 8):
            eight_columns(levels, starts, column, received)
        for lane in range(0, count, _PART):
            _find_choices(received, lane, kept, k + MEMORY, work, choices)
            _trace_back(choices, work, bits[first + lane : first + lane + _PART])
