"""Successive cancellation: of LANES words at once, and of one word with a path in each lane.

Both walk the tree depth first. The node of `size` bits that is being decoded has its LLRs in rows
`size` to 2 `size` of `llrs`, and leaves its part of the codeword in `sums`, sliced, from `at` on.
"""

from typing import Any

import numpy as np

from dsp.arrays import Labels, Real
from dsp.coding.polar._encoder_kernels import SLICED, Slices, lane_numbers
from dsp.coding.polar.construction import FREE, FROZEN, MIXED, PARITY, PARITY_PERIOD
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, Lanes, fabs, full, load_whole, store_whole, view, where
from dsp.simd.narrow import mask_bits
from dsp.simd.permutes import first_set, highest, lowest, permute, permute_half

Bits = Any
"""A whole number with a bit for each lane."""

_SIGN = 1 << 31
_DEPTH = 11


@inline
def _go_left(llrs: Real, count: int) -> None:
    """f(a, b) = sign(a b) min(|a|, |b|), for a child of `count` floats."""
    for i in range(count, 2 * count, LANES):
        a, b = load_whole(llrs, count + i), load_whole(llrs, 2 * count + i)
        sign = (view(a, np.uint32) ^ view(b, np.uint32)) & _SIGN
        store_whole(llrs, i, view(view(min(fabs(a), fabs(b)), np.uint32) | sign, np.float32))


@inline
def _signed(llr: Lanes, bits: Bits, lanes: Lanes) -> Lanes:
    """Negate the lanes whose bit is one."""
    return view(view(llr, np.uint32) ^ (full(bits, np.uint32) >> lanes << 31), np.float32)


@kernel
def decode_words(kinds: Labels, llrs: Real, sums: Slices, margin: float) -> int:
    """Simplified successive cancellation, of a code with no parity-check bits.

    Return a one for each word in which some decision had an |LLR| below `margin`.
    """
    lanes, least = lane_numbers(0), full(np.inf, np.float32)
    node, at, size = 1, 0, len(sums)
    while True:
        if kinds[node] == MIXED:
            node, size = 2 * node, size >> 1
            if kinds[node] != FROZEN:
                _go_left(llrs, size * LANES)
            continue
        if kinds[node] == FREE:
            for i in range(size):
                llr = load_whole(llrs, (size + i) * LANES)
                sums[np.uintp(at + i)], least = mask_bits(llr < 0), min(least, fabs(llr))
        else:
            for i in range(size):
                sums[np.uintp(at + i)] = 0
        while node & 1:
            if node == 1:
                return int(np.intp(mask_bits(least < margin)))
            for i in range(at, at + size):
                sums[np.uintp(i - size)] ^= sums[np.uintp(i)]
            node, at, size = node >> 1, at - size, 2 * size
        for i in range(size):
            a = _signed(load_whole(llrs, (2 * size + i) * LANES), sums[np.uintp(at + i)], lanes)
            store_whole(llrs, (size + i) * LANES, a + load_whole(llrs, (3 * size + i) * LANES))
        node, at = node + 1, at + size


@inline
def _inherited(llrs: Real, row: int, paths: int, origin: Lanes) -> Lanes:
    if paths <= LANES // 2:
        return permute_half(load_whole(llrs, row * LANES), origin)
    if paths <= LANES:
        return permute(load_whole(llrs, row * LANES), origin)
    low, high = load_whole(llrs, row * SLICED), load_whole(llrs, row * SLICED + LANES)
    return where(origin < LANES, permute(low, origin), permute(high, origin))


@inline
def _find(low: Lanes, high: Lanes, value: float) -> int:
    lane: int = first_set(mask_bits(low == value) | mask_bits(high == value) << np.uint64(LANES))
    return lane


@inline
def _worst(metrics: Real) -> float:
    worst: float = highest(max(load_whole(metrics, 0), load_whole(metrics, LANES)))
    return worst


@inline
def _with_bit(bits: Bits, place: int, value: Bits) -> Bits:
    return bits & ~(1 << place) | (value & 1) << place


@inline
def _fork(
    llrs: Real, width: int, metrics: Real, origins: Slices, checks: Slices, ones: Bits
) -> Bits:
    """While some path's other choice beats the worst path, put it in that one's lane.

    `ones` holds each path's likelier bit; return the bits that the surviving paths chose.
    """
    lanes = lane_numbers(0)
    low, high = load_whole(metrics, 0), load_whole(metrics, LANES)
    other_low = where(low < 0, np.inf, low + fabs(load_whole(llrs, width)))
    other_high = where(high < 0, np.inf, high + fabs(load_whole(llrs, width + LANES)))
    while True:
        best, worst = lowest(min(other_low, other_high)), highest(max(low, high))
        if not best < worst:
            break
        parent, child = _find(other_low, other_high, best), _find(low, high, worst)
        other_low = where(lanes == parent, np.inf, other_low)
        other_high = where(lanes + LANES == parent, np.inf, other_high)
        low, high = where(lanes == child, best, low), where(lanes + LANES == child, best, high)
        ones = _with_bit(ones, child, ~ones >> parent)
        for depth in range(_DEPTH):
            origins[depth, np.uintp(child)] = origins[depth, np.uintp(parent)]
        for i in range(len(checks)):
            checks[i] = _with_bit(np.intp(checks[i]), child, np.intp(checks[i]) >> parent)
    store_whole(metrics, 0, low)
    store_whole(metrics, LANES, high)
    return ones


@kernel
def decode_paths(
    kinds: Labels, has_parity: bool, paths: int, llrs: Real, sums: Slices, metrics: Real
) -> None:
    """List decoding, after which `metrics` has each path's cost: its sum of |LLR| over bits denied.

    Nothing is copied when a path forks. `origins` tells, for each depth, which lane a path had when
    the LLRs or the left child's sums there were written. A node of free bits is decided whole if no
    other choice in it could enter the list, so the result is that of going bit by bit.
    """
    width, live = llrs.shape[1], (1 << paths) - 1
    origins = np.zeros((_DEPTH, SLICED), np.uint32)
    checks = np.zeros(PARITY_PERIOD if has_parity else 0, np.uint32)
    for lane in range(SLICED):  # A lane that is still empty is the worst; one not in use never is.
        metrics[lane] = np.inf if lane < paths else -np.inf
    metrics[0] = 0
    worst = _worst(metrics)
    node, at, size, depth = 1, 0, len(sums), 0
    while True:
        kind = kinds[node]
        if kind == FREE:
            rivals = np.intp(0)
            for part in range(0, width, LANES):
                least = full(np.inf, np.float32)
                for i in range(size):
                    llr = load_whole(llrs, (size + i) * width + part)
                    least = min(least, fabs(llr))
                    before = np.intp(sums[at + i]) if part else 0
                    sums[at + i] = before | np.intp(mask_bits(llr < 0)) << part
                rivals |= np.intp(mask_bits(load_whole(metrics, part) + least < worst)) << part
            if rivals & live:
                if size > 1:
                    kind = MIXED
                else:
                    sums[at] = _fork(llrs, width, metrics, origins, checks, np.intp(sums[at]))
                    worst = _worst(metrics)
            if has_parity:
                checks[at % PARITY_PERIOD] ^= sums[at]
        elif kind != MIXED:
            known = checks[at % PARITY_PERIOD] if kind == PARITY else np.uint32(0)
            for part in range(0, width, LANES):
                metric = load_whole(metrics, part)
                for i in range(size):
                    llr = load_whole(llrs, (size + i) * width + part)
                    metric -= min(_signed(llr, known, lane_numbers(part)), 0)
                    sums[at + i] = known
                store_whole(metrics, part, metric)
            worst = _worst(metrics)
        if kind == MIXED:
            node, size, depth = 2 * node, size >> 1, depth + 1
            _go_left(llrs, size * width)
            for part in range(0, width, LANES):
                store_whole(origins, depth * SLICED + part, lane_numbers(part))
            continue
        while node & 1:
            if node == 1:
                return
            low, high = (
                load_whole(origins, depth * SLICED),
                load_whole(origins, depth * SLICED + LANES),
            )
            for i in range(at, at + size):
                left = full(sums[np.uintp(i - size)], np.uint32)
                ones = mask_bits(left >> low & 1 == 1)
                if width > LANES:
                    ones |= mask_bits(left >> high & 1 == 1) << np.uint64(LANES)
                sums[np.uintp(i - size)] = ones ^ sums[np.uintp(i)]
            node, at, size, depth = node >> 1, at - size, 2 * size, depth - 1
        for part in range(0, width, LANES):
            lanes = lane_numbers(part)
            for i in range(size):
                origin = load_whole(origins, depth * SLICED + part)
                a = _inherited(llrs, 2 * size + i, paths, origin)
                b = _inherited(llrs, 3 * size + i, paths, origin)
                value = _signed(a, sums[np.uintp(at + i)], lanes) + b
                store_whole(llrs, (size + i) * width + part, value)
            store_whole(origins, depth * SLICED + part, lanes)
        node, at = node + 1, at + size
