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
from dsp.simd.narrow import BYTES, full_narrow, load_narrow, mask_bits, store_narrow
from dsp.simd.permutations import eight_columns, permute

_Rows: TypeAlias = NDArray[np.int16]  # row x lane
_Places: TypeAlias = NDArray[np.uint16]
_Metrics: TypeAlias = Any  # A value for each of the 8 states.

_WIDTH = BYTES // 2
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
def _get_metrics(rows: _Rows, entry: int) -> _Metrics:
    at = 8 * entry
    low = _get(rows, at), _get(rows, at + 1), _get(rows, at + 2), _get(rows, at + 3)
    return (*low, _get(rows, at + 4), _get(rows, at + 5), _get(rows, at + 6), _get(rows, at + 7))


@inline
def _put_metrics(rows: _Rows, entry: int, m: _Metrics) -> None:
    for state in range(8):
        _put(rows, 8 * entry + state, m[state])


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
def _branches(m: _Metrics, x: Lanes, z: Lanes) -> tuple[_Metrics, _Metrics]:
    """Return each state's cost to the end if its bit is 0, and if it is 1, from the next step's."""
    both = x + z
    return (
        (m[0], m[4], m[5] + z, m[1] + z, m[2] + z, m[6] + z, m[7], m[3]),
        (m[4] + both, m[0] + both, m[1] + x, m[5] + x, m[6] + x, m[2] + x, m[3] + both, m[7] + both),
    )  # fmt: skip


@inline
def _lesser(a: _Metrics, b: _Metrics) -> _Metrics:
    low = min(a[0], b[0]), min(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3])
    return (*low, min(a[4], b[4]), min(a[5], b[5]), min(a[6], b[6]), min(a[7], b[7]))


@inline
def _least_sum(a: _Metrics, b: _Metrics) -> Lanes:
    low = min(min(a[0] + b[0], a[1] + b[1]), min(a[2] + b[2], a[3] + b[3]))
    return min(low, min(min(a[4] + b[4], a[5] + b[5]), min(a[6] + b[6], a[7] + b[7])))


@inline
def _backward(m: _Metrics, x: Lanes, z: Lanes) -> _Metrics:
    zero, one = _branches(m, x, z)
    return _lesser(zero, one)


# The entries of a constituent decoder's `edges`. The first two are the metrics at a word's ends.
_START, _END, _BEFORE_END, _AFTER_START, _SPARE = range(5)
_EDGES = 5
_LANE_NUMBERS = np.arange(_WIDTH, dtype=np.int16)


@inline
def _handed_on(m: _Metrics, edges: _Rows, side: int, windows: int) -> _Metrics:
    """Give each window its neighbour's metrics, or, where it has none, those of that `side`."""
    lanes = load_narrow(_LANE_NUMBERS, 0)
    is_outer = (lanes & (windows - 1)) == side * (windows - 1)
    sources = (lanes + (2 * side - 1)) & (_WIDTH - 1)
    _put_metrics(edges, _SPARE, m)
    for state in range(8):
        inner = permute(_get(edges, 8 * _SPARE + state), sources)
        _put(edges, 8 * _SPARE + state, where(is_outer, _get(edges, 8 * side + state), inner))
    return _normalized(_get_metrics(edges, _SPARE))


@inline
def _half_iteration(
    received: _Rows,
    parity: int,
    own: _Rows,
    other: _Rows,
    edges: _Rows,
    alphas: _Rows,
    targets: Indices,
    sources: _Rows,
    windows: int,
    is_scaled: bool,
) -> Lanes:
    """Run one constituent decoder. Return each lane's least LLR, negative if a decision changed.

    `own` and `other` have three rows a step, in that decoder's order: the systematic LLR, that plus
    the a priori one, and the a posteriori LLR from the decoder before.
    """
    length = len(targets)
    warm_up = _WARM_UP if windows > 1 else 0
    m = _get_metrics(edges, _BEFORE_END)
    for t in range(length - warm_up, length):
        m = _forward(_normalized(m), _get(own, 3 * t + 1), _get(received, 3 * t + parity))
    m = _handed_on(m, edges, _START, windows)
    for t in range(length):
        if t & 3 == 0:
            m = _normalized(m)
        _put_metrics(alphas, t, m)
        m = _forward(m, _get(own, 3 * t + 1), _get(received, 3 * t + parity))
    _put_metrics(edges, _BEFORE_END, _get_metrics(alphas, length - _WARM_UP))

    m = _get_metrics(edges, _AFTER_START)
    for t in range(warm_up - 1, -1, -1):
        m = _backward(_normalized(m), _get(own, 3 * t + 1), _get(received, 3 * t + parity))
    m = _handed_on(m, edges, _END, windows)
    least = full_narrow(_SURE, np.int16)
    for t in range(length - 1, -1, -1):
        x, before = _get(own, 3 * t + 1), _get_metrics(alphas, t)
        zero, one = _branches(m, x, _get(received, 3 * t + parity))
        llr = _least_sum(before, one) - _least_sum(before, zero)
        m = _lesser(zero, one)
        if t & 3 == 0:
            m = _normalized(m)
            if t == _WARM_UP:
                _put_metrics(edges, _AFTER_START, m)
        extrinsic = llr - x
        if is_scaled:  # Three quarters makes up for max-log's optimism.
            extrinsic -= (extrinsic + 2) >> 2
        extrinsic = max(min(extrinsic, _EXTRINSIC_LIMIT), -_EXTRINSIC_LIMIT)
        order = _get(sources, t)
        _put(other, 3 * targets[t] + 1, permute(_get(own, 3 * t) + extrinsic, order))
        _put(other, 3 * targets[t] + 2, permute(llr, order))
        least = min(least, where(_get(own, 3 * t + 2) < 0, 0 - llr, llr))
    return least


@inline
def _set_edges(tails: _Rows, first: int, edges: _Rows) -> None:
    """Both ends of a word are in state 0, the far one after the tail at rows `first` on."""
    for row in range(8 * _EDGES):
        _put(edges, row, full_narrow(_UNREACHED if 0 < row < 8 else 0, np.int16))
    m = _get_metrics(edges, _START)
    for row in range(first + 4, first - 1, -2):
        m = _backward(m, _get(tails, row), _get(tails, row + 1))
    _put_metrics(edges, _END, m)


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
    signs = np.empty(length, np.uint32)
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
            exchange = targets[d], sources[d], windows
            is_scaled = half != 2 * iterations - 3  # As in AFF3CT: it saves some words at the end.
            least = _half_iteration(
                received, 1 + d, own, other, edges[d], alphas, *exchange, is_scaled
            )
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
