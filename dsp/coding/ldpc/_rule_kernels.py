"""The two check rules, on one layer. The type of the numbers chooses: int8 is min-sum.

A bit's `belief` is its LLR plus the last `messages` of all its checks. A layer takes its own
message out of each belief, which leaves the extrinsic value, and puts a new one in. It reads
everything before it writes, since it turns the columns. See `graph.Layout`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from dsp.coding.ldpc.graph import Layout
from dsp.simd.jit import inline
from dsp.simd.lanes import LANES, Lanes, fabs, full, view, where
from dsp.simd.narrow import BYTES, full_narrow, load_narrow, magnitude, saturating_add, store_narrow
from dsp.simd.unfused import exponential, log_ratio, nearest, times

# Min-sum counts an LLR of 1 as 2.5 steps. With 5, messages end at 8.4, too weak to free a word from
# a trapping set: that gains up to 0.1 dB, but gives DVB-S2 a floor of several 1e-5.
_STEPS = 2.5
_MOST_MESSAGE = 42
_MOST_BELIEF = 127 - _MOST_MESSAGE  # So that taking out a message cannot overflow.
_MOST_LONE = _MOST_MESSAGE - 4
_REACH = 6  # The difference of two magnitudes at which their box-plus is just the lesser.

# Sum-product's limits, as LLRs. With messages up to 40, a word in a trapping set of DVB-S2 ends with
# a hundred errors instead of three.
_LEAST_CHANCE = math.exp(-20.0)
_SUREST_EXTRINSIC = 40.0  # The square of e^-40 is still a normal float32.
_SUREST_INPUT = 1000.0


class Work(NamedTuple):
    """A decoder's memory, all of one type."""

    beliefs: Any
    messages: Any
    scratch: Any
    previous: Any
    """The messages of a layer's repeated blocks, from before its update."""
    inputs: Any


def _by_type(min_sum: Any, sum_product: Any) -> Any:
    """Return a function for kernels that is one or the other, by the array that it is given first."""

    def either(*args: Any) -> Any:
        raise TypeError("only kernels call this")

    def choose(*args: Any) -> Any:
        chosen = min_sum if args[0].dtype == types.int8 else sum_product
        return lambda *args: chosen(*args)

    overload(either, jit_options={"forceinline": True}, strict=False)(choose)
    return either


@inline
def _in_steps(like: Any, llr: Lanes) -> Lanes:
    return nearest(max(min(times(llr, _STEPS), _MOST_BELIEF), -_MOST_BELIEF), np.int8)


@inline
def _as_float(like: Any, llr: Lanes) -> Lanes:
    return max(min(llr, _SUREST_INPUT), -_SUREST_INPUT)


@inline
def _limit_lone(like: Any, belief: Lanes) -> Lanes:
    """Let a bit's only check overrule it. Otherwise one sure error keeps its word from stopping."""
    return max(min(belief, _MOST_LONE), -_MOST_LONE)


@inline
def _unchanged(like: Any, belief: Lanes) -> Lanes:
    return belief


@inline
def _put_steps(beliefs: Any, to: int, messages: Any, at: int, extrinsic: Lanes, new: Lanes) -> None:
    """Keep only as much of the message as the belief could hold, so that no more is taken out."""
    belief = max(min(saturating_add(extrinsic, new), _MOST_BELIEF), -_MOST_BELIEF)
    store_narrow(beliefs, to, belief)
    store_narrow(messages, at, belief - extrinsic)


@inline
def _put_float(beliefs: Any, to: int, messages: Any, at: int, extrinsic: Lanes, new: Lanes) -> None:
    store_narrow(beliefs, to, extrinsic + new)
    store_narrow(messages, at, new)


@inline
def _box_plus(a: Lanes, b: Lanes) -> Lanes:
    """Combine two magnitudes: the lesser, less ln(1 + e^-|a - b|) - ln(1 + e^-(a + b)).

    Each logarithm is taken as a line of slope -1/4, until that meets 0.
    """
    least = min(a, b)
    reach = max(_REACH - (max(a, b) - least), 0)
    bounded = min(least, _REACH)
    return least - ((min(reach, bounded + bounded) + 2) >> 2)


@inline
def _min_sum(beliefs: Any, work: Work, layout: Layout, reads: Any, first: int, degree: int) -> None:
    """The least reliable bit is told the box-plus of the next two, and the others that of all three."""
    messages, scratch, vectors = work.messages, work.scratch, layout.vectors
    for vector in range(vectors):
        slot = first * vectors + vector * degree
        least = second = third = full_narrow(127, np.int8)
        signs = full_narrow(0, np.int8)
        for block in range(degree):
            at = (slot + block) * BYTES
            extrinsic = load_narrow(beliefs, reads[np.uintp(slot + block)]) - load_narrow(
                messages, at
            )
            store_narrow(messages, at, extrinsic)
            size = magnitude(extrinsic)
            signs ^= extrinsic
            third = min(third, max(second, size))
            second = min(second, max(least, size))
            least = min(least, size)
        to_least = _box_plus(second, third)
        to_others = _box_plus(least, to_least)
        at = 4 * vector * BYTES
        store_narrow(scratch, at, least)
        store_narrow(scratch, at + BYTES, signs)
        store_narrow(scratch, at + 2 * BYTES, min(to_least, _MOST_MESSAGE))
        store_narrow(scratch, at + 3 * BYTES, min(to_others, _MOST_MESSAGE))
    for vector in range(vectors):
        slot, at = first * vectors + vector * degree, 4 * vector * BYTES
        least, signs = load_narrow(scratch, at), load_narrow(scratch, at + BYTES)
        to_least, to_others = (
            load_narrow(scratch, at + 2 * BYTES),
            load_narrow(scratch, at + 3 * BYTES),
        )
        for block in range(degree):
            at = (slot + block) * BYTES
            extrinsic = load_narrow(messages, at)
            size = where(magnitude(extrinsic) == least, to_least, to_others)
            new = where((signs ^ extrinsic) < 0, 0 - size, size)
            to = layout.writes[np.uintp(first + block)] + vector * BYTES
            _put_steps(beliefs, to, messages, at, extrinsic, new)


@inline
def _odd(p: Lanes, q: Lanes) -> Lanes:
    """Return the chance that just one of two bits is wrong."""
    return p + times(q, 1.0 - (p + p))


@inline
def _sum_product(
    beliefs: Any, work: Work, layout: Layout, reads: Any, first: int, degree: int
) -> None:
    """Work on each bit's chance of being wrong, which unlike tanh stays exact for large LLRs."""
    messages, scratch, vectors = work.messages, work.scratch, layout.vectors
    signs_at = 2 * degree * vectors * LANES
    for vector in range(vectors):
        slot = first * vectors + vector * degree
        before, signs = full(0.0, np.float32), full(0, np.int32)
        for block in range(degree):
            at, kept = (slot + block) * LANES, 2 * (vector * degree + block) * LANES
            extrinsic = load_narrow(beliefs, reads[np.uintp(slot + block)]) - load_narrow(
                messages, at
            )
            store_narrow(messages, at, extrinsic)
            wrong = 1.0 / (1.0 + exponential(min(fabs(extrinsic), _SUREST_EXTRINSIC)))
            store_narrow(scratch, kept, wrong)
            store_narrow(scratch, kept + LANES, before)
            before = _odd(before, wrong)
            signs ^= view(extrinsic, np.int32)
        store_narrow(scratch, signs_at + vector * LANES, view(signs, np.float32))
    for vector in range(vectors):
        slot = first * vectors + vector * degree
        after = full(0.0, np.float32)
        signs = view(load_narrow(scratch, signs_at + vector * LANES), np.int32)
        for block in range(degree - 1, -1, -1):
            at, kept = (slot + block) * LANES, 2 * (vector * degree + block) * LANES
            extrinsic = load_narrow(messages, at)
            wrong = max(_odd(load_narrow(scratch, kept + LANES), after), _LEAST_CHANCE)
            after = _odd(after, load_narrow(scratch, kept))
            size = log_ratio(1.0 - wrong, wrong)
            new = where((signs ^ view(extrinsic, np.int32)) < 0, 0.0 - size, size)
            to = layout.writes[np.uintp(first + block)] + vector * LANES
            _put_float(beliefs, to, messages, at, extrinsic, new)


as_beliefs = _by_type(_in_steps, _as_float)
as_lone_belief = _by_type(_limit_lone, _unchanged)
put_message = _by_type(_put_steps, _put_float)
update_layer = _by_type(_min_sum, _sum_product)
