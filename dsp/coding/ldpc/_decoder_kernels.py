"""The layered LDPC decoder, for either check rule. `graph.Layout` explains the addresses."""

from typing import Any

import numpy as np

from dsp.arrays import Labels, Real
from dsp.coding.ldpc._encoder_kernels import copy_values
from dsp.coding.ldpc._rule_kernels import (
    Work,
    as_beliefs,
    as_lone_belief,
    put_message,
    update_layer,
)
from dsp.coding.ldpc.graph import Layout
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, full, load, load_whole, store_whole, where
from dsp.simd.narrow import BYTES, load_narrow, mask_bits, store_narrow


@kernel
def decode(
    llr: Real, iterations: int, layout: Layout, memory: Any, bits: Labels, used: Any
) -> None:
    """The type of `memory` chooses the rule."""
    a, b, c, d, _ = layout.memory
    work = Work(memory[:a], memory[a:b], memory[b:c], memory[c:d], memory[d:])
    work.beliefs[:], work.inputs[:] = 0, 0
    store_whole(work.scratch, 0, as_beliefs(memory, full(np.inf, np.float32)))
    certain = work.scratch[0]

    for start in range(0, len(llr), layout.words):
        count = min(layout.words, len(llr) - start)
        _convert(llr, start, count, certain, work.inputs)
        _load(work, layout, llr.shape[1] + 2, count)
        work.messages[:] = 0
        active = _ones(count)
        for iteration in range(1, iterations + 1):
            _iterate(work, layout, layout.first_reads if iteration == 1 else layout.reads, certain)
            done = _passing(work.beliefs, layout, active) if iteration < iterations else active
            for word in range(count):
                if done >> np.uint64(word) & np.uint64(1):
                    used[start + word] = iteration
                    _decide(work.beliefs, layout, word, bits[start + word])
            active ^= done
            if not active:
                break


@inline
def _ones(count: int) -> Any:
    return ~np.uint64(0) >> np.uint64(64 - count)


@inline
def _convert(llr: Real, start: int, count: int, certain: Any, inputs: Any) -> None:
    """Write each word's LLRs as beliefs, and after them those of a known 0 and of an erasure."""
    n = llr.shape[1]
    for word in range(count):
        to = word * (n + 2)
        for i in range(0, n, LANES):
            values = load(llr, (start + word) * n + i)
            store_whole(inputs, to + i, as_beliefs(inputs, where(values == values, values, 0.0)))
        inputs[to + n], inputs[to + n + 1] = certain, 0


@inline
def _load(work: Work, layout: Layout, pitch: int, count: int) -> None:
    beliefs, inputs, words = work.beliefs, work.inputs, layout.words
    z = layout.length // words
    for column, run in enumerate(layout.runs):
        to = column * layout.stride
        if words > 1:
            for i in range(z):
                source, at = layout.sources[np.uintp(column * z + i)], to + i * words
                for word in range(count):
                    beliefs[np.uintp(at + word)] = inputs[np.uintp(source + word * pitch)]
        elif run >= 0:
            copy_values(inputs, run, beliefs, to, z)
        else:
            for i in range(z):
                beliefs[np.uintp(to + i)] = inputs[layout.sources[np.uintp(column * z + i)]]
        if z > 1:
            _wrap(beliefs, to, layout.length)
    for to in layout.lone_columns:
        for at in range(to, to + layout.stride, BYTES // beliefs.itemsize):
            store_narrow(beliefs, at, as_lone_belief(beliefs, load_narrow(beliefs, at)))


@inline
def _wrap(beliefs: Any, column: int, length: int) -> None:
    store_narrow(beliefs, column + length, load_narrow(beliefs, column))


@inline
def _iterate(work: Work, layout: Layout, reads: Any, certain: Any) -> None:
    beliefs = work.beliefs
    outside = beliefs[reads[0]]
    if layout.has_gap:
        beliefs[reads[0]] = certain
    for layer in range(len(layout.starts) - 1):
        first = layout.starts[layer]
        degree = layout.starts[layer + 1] - first
        repeats = layout.repeats[layout.repeat_starts[layer] : layout.repeat_starts[layer + 1]]
        _keep_previous(work, layout, repeats, degree)
        update_layer(beliefs, work, layout, reads, first, degree)
        if layout.has_gap and layer == 0:
            beliefs[layout.writes[0]] = outside
        if layout.length > layout.words:
            for block in range(first, first + degree):
                _wrap(beliefs, layout.writes[np.uintp(block)], layout.length)
        _add_repeats(work, layout, repeats, degree)


@inline
def _keep_previous(work: Work, layout: Layout, repeats: Any, degree: int) -> None:
    lanes = BYTES // work.beliefs.itemsize
    span = layout.vectors * lanes
    for row in range(len(repeats)):
        for i in range(0, span, lanes):
            old = load_narrow(work.messages, repeats[row, 0] * lanes + i * degree)
            store_narrow(work.previous, row * span + i, old)


@inline
def _add_repeats(work: Work, layout: Layout, repeats: Any, degree: int) -> None:
    """Exchange each repeated block's message in the column that the layer has just written."""
    beliefs, length, lanes = work.beliefs, layout.length, BYTES // work.beliefs.itemsize
    span = layout.vectors * lanes
    for row in range(len(repeats)):
        slot, column, turn = repeats[row, 0], repeats[row, 1], repeats[row, 2]
        for i in range(0, span, lanes):
            offset = turn + i if turn + i < length else turn + i - length
            old = load_narrow(work.previous, row * span + i)
            store_narrow(work.scratch, i, load_narrow(beliefs, column + offset) - old)
        for i in range(0, span, lanes):
            at = slot * lanes + i * degree
            extrinsic, new = load_narrow(work.scratch, i), load_narrow(work.messages, at)
            put_message(beliefs, column + i, work.messages, at, extrinsic, new)
        _wrap(beliefs, column, length)


@inline
def _passing(beliefs: Any, layout: Layout, active: Any) -> Any:
    """Return those of the `active` words, a bit for each, whose decisions pass every check."""
    lanes, vectors, reads = BYTES // beliefs.itemsize, layout.vectors, layout.resting_reads
    in_last = _ones(layout.length - (vectors - 1) * lanes)
    odd = np.uint64(layout.has_gap and beliefs[reads[0]] < 0)
    for layer in range(len(layout.starts) - 1):
        first = layout.starts[layer]
        degree = layout.starts[layer + 1] - first
        failing = np.uint64(0)
        for vector in range(vectors):
            slot = first * vectors + vector * degree
            for block in range(degree):
                odd ^= mask_bits(load_narrow(beliefs, reads[np.uintp(slot + block)]) < 0)
            failing |= odd & in_last if vector == vectors - 1 else odd
            odd = np.uint64(0)
        if failing:
            half = lanes // 2
            while half >= layout.words:
                failing |= failing >> np.uint64(half)
                half //= 2
            active &= ~failing
            if not active:
                break
    return active


@inline
def _decide(beliefs: Any, layout: Layout, word: int, bits: Labels) -> None:
    words = layout.words
    z = layout.length // words
    if z == 1:
        _signs(beliefs, word, layout.stride, bits, 0, len(bits))
        return
    for column in range(-(-len(bits) // z)):
        to, turn = column * z, layout.resting_turns[column]
        count, at = min(z, len(bits) - to), column * layout.stride + word
        _signs(beliefs, at + (z - turn) * words, words, bits, to, min(turn, count))
        _signs(beliefs, at, words, bits, to + turn, count - turn)


@inline
def _signs(beliefs: Any, start: int, step: int, bits: Labels, to: int, count: int) -> None:
    if step > 1 or count < LANES:
        for i in range(count):
            bits[np.uintp(to + i)] = beliefs[np.uintp(start + i * step)] < 0
        return
    for whole in range(0, count, LANES):
        i = min(whole, count - LANES)
        store_whole(bits, to + i, where(load_whole(beliefs, start + i) < 0, full(1, np.uint8), 0))
