"""The kernels of `dsp.coding.turbo`.

The decoder cuts a word into windows, one in each of 32 lanes of int16, so that a long word fills
them alone and stays in the cache. A window takes its first metrics from its neighbours' nearest
steps, which are run again from where the last iteration left them. A metric is a cost: the sum of
the LLRs of a path's ones. A state is the register's three bits, the newest highest.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Indices, Labels, Real
from dsp.coding._trellis_kernels import LIMIT, aligned_rows, quantize
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, Lanes, convert, load, store_until, where
from dsp.simd.narrow import (
    BYTES,
    PART_BYTES,
    full_narrow,
    load_narrow,
    load_part,
    mask_bits,
    store_narrow,
)
from dsp.simd.permutations import eight_columns, permute

_Rows: TypeAlias = NDArray[np.int16]  # row x lane
_Places: TypeAlias = NDArray[np.uint16]
_Metrics: TypeAlias = Any  # A value for each of the 8 states.

_WIDTH = BYTES // 2
_PART = PART_BYTES // 2
_TAIL_BITS = 12
_WARM_UP = 32

# A step's branches differ by at most G, two LLRs and an extrinsic one, and its states by 3 G.
# Normalised at every fourth step, forward and backward metrics add up to 13 G, which fits int16.
_EXTRINSIC_LIMIT = 1023
_UNREACHED = 4 * (2 * LIMIT + _EXTRINSIC_LIMIT)

_SURE = 64  # A word may stop when no LLR is smaller. That is 4 at the usual scale.


@inline
def _terminate(a1: int, a2: int, a3: int, word: Labels, at: int) -> None:
    """Write the x and z of the three steps that empty a register."""
    for i in range(at, at + 6, 2):
        word[i], word[i + 1] = (a2 ^ a3) & 1, (a1 ^ a3) & 1
        a1, a2, a3 = 0, a1, a2


@kernel
def encode(messages: Labels, interleaver: _Places, places: _Places, words: Labels) -> None:
    """The two encoders share a register, in its bits 0 and 8."""
    k = len(interleaver)
    unmatched = np.empty(3 * k + _TAIL_BITS, np.uint8)
    for w in range(len(messages)):
        message, word = messages[w], unmatched if len(places) else words[w]
        a1 = a2 = a3 = 0
        for t in range(k):
            x = int(message[t])
            a = (x | int(message[interleaver[t]]) << 8) ^ a2 ^ a3
            z = a ^ a1 ^ a3
            word[3 * t], word[3 * t + 1], word[3 * t + 2] = x, z, z >> 8
            a1, a2, a3 = a, a1, a2
        _terminate(a1, a2, a3, word, 3 * k)
        _terminate(a1 >> 8, a2 >> 8, a3 >> 8, word, 3 * k + 6)
        for i in range(len(places)):
            words[w, i] = unmatched[places[i]]


@inline
def _get(rows: _Rows, row: int) -> Lanes:
    return load_narrow(rows, row * _WIDTH)


@inline
def _put(rows: _Rows, row: int, value: Lanes) -> None:
    store_narrow(rows, row * _WIDTH, value)


@inline
def _part(rows: _Rows, row: int, lane: int) -> Lanes:
    return load_part(rows, row * _WIDTH + lane)


@inline
def _get_metrics(rows: _Rows, at: int, apart: int) -> _Metrics:
    a, b = load_part(rows, at), load_part(rows, at + apart)
    c, d = load_part(rows, at + 2 * apart), load_part(rows, at + 3 * apart)
    e, f = load_part(rows, at + 4 * apart), load_part(rows, at + 5 * apart)
    return a, b, c, d, e, f, load_part(rows, at + 6 * apart), load_part(rows, at + 7 * apart)


@inline
def _put_metrics(rows: _Rows, at: int, apart: int, m: _Metrics) -> None:
    for state in range(8):
        store_narrow(rows, at + state * apart, m[state])


@inline
def _get_edge(edges: _Rows, entry: int, lane: int) -> _Metrics:
    return _get_metrics(edges, 8 * _WIDTH * entry + lane, _WIDTH)


@inline
def _put_edge(edges: _Rows, entry: int, lane: int, m: _Metrics) -> None:
    _put_metrics(edges, 8 * _WIDTH * entry + lane, _WIDTH, m)


@inline
def _normalized(m: _Metrics) -> _Metrics:
    a, b, c, d, e, f, g, h = m
    return a - a, b - a, c - a, d - a, e - a, f - a, g - a, h - a


@inline
def _forward(m: _Metrics, x: Lanes, z: Lanes) -> _Metrics:
    both = x + z
    return (
        min(m[0], m[1] + both),
        min(m[2] + x, m[3] + z),
        min(m[4] + z, m[5] + x),
        min(m[6] + both, m[7]),
        min(m[0] + both, m[1]),
        min(m[2] + z, m[3] + x),
        min(m[4] + x, m[5] + z),
        min(m[6], m[7] + both),
    )


@inline
def _butterfly(p: Lanes, q: Lanes, a: Lanes, b: Lanes, zero: Lanes, one: Lanes) -> Any:
    """Of two states, the first leads on a 0 to the cost `p` and on a 1 to `q`; the second crosswise.

    Return their costs to the end, and the least of a whole path with a 0, and with a 1. `a` and `b`
    are their costs from the start.
    """
    p0, q0, p1, q1 = p + zero, q + zero, p + one, q + one
    return min(p0, q1), min(q0, p1), min(a + p0, b + q0), min(a + q1, b + p1)


@inline
def _backward(m: _Metrics, before: _Metrics, x: Lanes, z: Lanes) -> tuple[_Metrics, Lanes]:
    """Return the metrics a step earlier, and that step's LLR. This order needs fewest registers."""
    nothing, both = x - x, x + z
    a, b, zero, one = _butterfly(m[0], m[4], before[0], before[1], nothing, both)
    g, h, with_0, with_1 = _butterfly(m[7], m[3], before[6], before[7], nothing, both)
    zero, one = min(zero, with_0), min(one, with_1)
    c, d, with_0, with_1 = _butterfly(m[5], m[1], before[2], before[3], z, x)
    zero, one = min(zero, with_0), min(one, with_1)
    e, f, with_0, with_1 = _butterfly(m[2], m[6], before[4], before[5], z, x)
    return (a, b, c, d, e, f, g, h), min(one, with_1) - min(zero, with_0)


# The entries of a constituent decoder's `edges`. The first two are the metrics at a word's ends.
_START, _END, _BEFORE_END, _AFTER_START = range(4)
_EDGES = 4
_LANE_NUMBERS = np.arange(_WIDTH, dtype=np.int16)


@inline
def _warm_up(received: _Rows, parity: int, own: _Rows, edges: _Rows, length: int) -> None:
    """Take the metrics at _BEFORE_END on to each window's end, and the others back to its start."""
    for lane in range(0, _WIDTH, _PART):
        m = _get_edge(edges, _BEFORE_END, lane)
        for t in range(length - _WARM_UP, length):
            if t & 3 == 0:
                m = _normalized(m)
            m = _forward(m, _part(own, 3 * t + 1, lane), _part(received, 3 * t + parity, lane))
        _put_edge(edges, _BEFORE_END, lane, m)
        m = _get_edge(edges, _AFTER_START, lane)
        for t in range(_WARM_UP - 1, -1, -1):
            x, z = _part(own, 3 * t + 1, lane), _part(received, 3 * t + parity, lane)
            m = _backward(m, m, x, z)[0]
            if t & 3 == 0:
                m = _normalized(m)
        _put_edge(edges, _AFTER_START, lane, m)


@inline
def _hand_on(edges: _Rows, windows: int) -> None:
    """Give each window its neighbours' metrics, or, where it has none, those of the word's end."""
    lanes = load_narrow(_LANE_NUMBERS, 0)
    for row in range(16):  # One loop, since LLVM would bring a mask into it lane by lane.
        side, own = row // 8, 8 * _BEFORE_END + row
        is_outer = (lanes & (windows - 1)) == side * (windows - 1)
        inner = permute(_get(edges, own), (lanes + (2 * side - 1)) & (_WIDTH - 1))
        _put(edges, own, where(is_outer, _get(edges, row), inner))


@inline
def _find_llrs(
    received: _Rows, parity: int, own: _Rows, edges: _Rows, alphas: _Rows, llrs: _Rows, length: int
) -> None:
    """Run one constituent decoder, from the metrics that were handed on."""
    for lane in range(0, _WIDTH, _PART):
        m = _get_edge(edges, _BEFORE_END, lane)
        for t in range(length):
            if t & 3 == 0:
                m = _normalized(m)
            _put_metrics(alphas, 8 * _PART * t, _PART, m)
            m = _forward(m, _part(own, 3 * t + 1, lane), _part(received, 3 * t + parity, lane))
        m = _get_metrics(alphas, 8 * _PART * (length - _WARM_UP), _PART)
        _put_edge(edges, _BEFORE_END, lane, m)
        m = _normalized(_get_edge(edges, _AFTER_START, lane))
        for t in range(length - 1, -1, -1):
            x, z = _part(own, 3 * t + 1, lane), _part(received, 3 * t + parity, lane)
            m, llr = _backward(m, _get_metrics(alphas, 8 * _PART * t, _PART), x, z)
            store_narrow(llrs, t * _WIDTH + lane, llr)
            if t & 3 == 0:
                m = _normalized(m)
                if t == _WARM_UP:
                    _put_edge(edges, _AFTER_START, lane, m)


@inline
def _exchange(
    llrs: _Rows, own: _Rows, other: _Rows, targets: Indices, sources: _Rows, is_scaled: bool
) -> Lanes:
    """Tell the other decoder. Return each lane's least LLR, negative if a decision changed.

    `own` and `other` have three rows a step, in that decoder's order: the systematic LLR, that plus
    the a priori one, and a number with the sign of the decision of the decoder before.
    """
    least = full_narrow(_SURE, np.int16)
    for t in range(len(targets)):
        llr = _get(llrs, t)
        least = min(least, where(_get(own, 3 * t + 2) < 0, 0 - llr, llr))
        extrinsic = llr - _get(own, 3 * t + 1)
        if is_scaled:  # Three quarters makes up for max-log's optimism.
            extrinsic -= (extrinsic + 2) >> 2
        x = _get(own, 3 * t) + max(min(extrinsic, _EXTRINSIC_LIMIT), -_EXTRINSIC_LIMIT)
        both = permute(x + x - (llr >> 15), _get(sources, t))  # The decision rides in bit 0.
        _put(other, 3 * targets[t] + 1, both >> 1)
        _put(other, 3 * targets[t] + 2, both << 15)
    return least


@inline
def _set_edges(tails: _Rows, first: int, edges: _Rows) -> None:
    """Both ends of a word are in state 0, the far one after the tail at rows `first` on."""
    for row in range(8 * _EDGES):
        _put(edges, row, full_narrow(_UNREACHED if 0 < row < 8 else 0, np.int16))
    for lane in range(0, _WIDTH, _PART):
        m = _get_edge(edges, _START, lane)
        for row in range(first + 4, first - 1, -2):
            m = _backward(m, m, _part(tails, row, lane), _part(tails, row + 1, lane))[0]
        _put_edge(edges, _END, lane, m)


@inline
def _into_lanes(levels: NDArray[np.int16], starts: Indices, count: int, rows: _Rows) -> None:
    for column in range(0, count, 8):
        eight_columns(levels, starts, column, rows)


@inline
def _read_out(signs: NDArray[np.uint32], first_lane: int, bits: Labels) -> None:
    """Write one word, from each step's decisions with a bit for each lane."""
    length = len(signs)
    for window in range(len(bits) // length):
        for t in range(0, length, LANES):
            chosen = convert(load(signs, t) >> (first_lane + window) & 1, np.uint8)
            store_until(bits, window * length + t, (window + 1) * length, chosen)


@kernel
def decode(
    llr: Real,
    places: _Places,
    targets: Indices,
    sources: _Rows,
    iterations: int,
    bits: Labels,
    used: NDArray[np.int32],
) -> None:
    k, length = bits.shape[1], targets.shape[1]
    windows, plain = k // length, 3 * k + _TAIL_BITS
    batch, stride = _WIDTH // windows, plain + LANES
    levels, combined = np.zeros(batch * stride, np.int16), np.empty(plain, np.float32)
    starts, ends = np.empty(_WIDTH, np.intp), np.empty(_WIDTH, np.intp)
    for lane in range(_WIDTH):
        starts[lane] = lane // windows * stride + lane % windows * 3 * length
        ends[lane] = lane // windows * stride + 3 * k
    received, tails, alphas = (
        aligned_rows(3 * length + 8),
        aligned_rows(16),
        aligned_rows(8 * length),
    )
    steps = aligned_rows(3 * length), aligned_rows(3 * length)
    edges = aligned_rows(8 * _EDGES), aligned_rows(8 * _EDGES)
    signs, llrs = np.empty(length, np.uint32), aligned_rows(length)
    for first in range(0, len(llr), batch):
        count = left = min(batch, len(llr) - first)
        for w in range(count):
            word = llr[first + w]
            if len(places):
                combined[:] = 0
                for i in range(len(places)):
                    combined[places[i]] += word[i]
                word = combined
            quantize(word, k / min(llr.shape[1], plain), levels[w * stride : (w + 1) * stride])
            used[first + w] = 0
        _into_lanes(levels, starts, 3 * length, received)
        _into_lanes(levels, ends, _TAIL_BITS, tails)
        for t in range(length):
            x = _get(received, 3 * t)
            for row in range(3 * t, 3 * t + 3):
                _put(steps[0], row, x)
            _put(steps[1], 3 * targets[0, t], permute(x, _get(sources, t)))
        for d in range(2):
            _set_edges(tails, 6 * d, edges[d])
        for half in range(2 * iterations):
            d = half & 1
            own, other = steps[d], steps[1 - d]
            if windows > 1:
                _warm_up(received, 1 + d, own, edges[d], length)
            _hand_on(edges[d], windows)
            _find_llrs(received, 1 + d, own, edges[d], alphas, llrs, length)
            is_scaled = half != 2 * iterations - 3  # As in AFF3CT: it saves some words at the end.
            least = _exchange(llrs, own, other, targets[d], sources[d], is_scaled)
            if d == 0:
                continue
            doubtful = np.int64(mask_bits(least < _SURE)) if half + 1 < 2 * iterations else 0
            was_left = left
            for w in range(count):
                if used[first + w] or doubtful >> w * windows & (1 << windows) - 1:
                    continue
                if left == was_left:
                    for t in range(length):
                        signs[t] = mask_bits(_get(other, 3 * t + 2) < 0)
                _read_out(signs, w * windows, bits[first + w])
                used[first + w], left = half // 2 + 1, left - 1
            if left == 0:
                break
