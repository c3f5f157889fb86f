"""The recursions of `dsp.equalization.trackers`, one packet in each lane.

A bank is tracker x entry x part x lane. A tracker's entries are its taps, then any slopes, then the
upper triangle of its covariance P, column by column. Keeping one triangle keeps P Hermitian.
"""

from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Real
from dsp.simd.complex import conjugate, minus, plus, power, scaled, times, times_conjugate
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import full, get_pair, put_pair, where

LMS, RLS, KALMAN = range(3)

_RLS_START = 1000.0
_MOST_TRACE = 1e5  # RLS stops forgetting here, or a stretch that teaches nothing would overflow it.
_LOADING = 1 + 2e-6  # On P's diagonal. It outweighs float32's rounding, so P stays positive.


class Settings(NamedTuple):
    """A `Tracker` whose fields have exactly these types, so that a kernel is compiled once."""

    kind: int
    taps: int
    rate: float
    noise: float


@inline
def unknowns(tracker: Settings) -> int:
    return tracker.taps * (2 if tracker.kind == KALMAN else 1)


@inline
def entries(tracker: Settings) -> int:
    n = unknowns(tracker)
    return n if tracker.kind == LMS else n + n * (n + 1) // 2


@inline
def _upper(i: int, j: int) -> int:
    return (j * (j + 1) >> 1) + i


@inline
def _covariance(bank: Real, first: int, i: int, j: int) -> Any:
    return (
        get_pair(bank, first + _upper(i, j))
        if i <= j
        else conjugate(get_pair(bank, first + _upper(j, i)))
    )


@kernel
def reset(tracker: Settings, bank: Real) -> None:
    """Start the bank's first tracker afresh."""
    n, taps = unknowns(tracker), tracker.taps
    bank[0] = 0
    for i in range(n if tracker.kind != LMS else 0):
        prior = 1 / taps if i < taps else tracker.rate**2 / (2 * taps)
        bank[0, n + _upper(i, i), 0] = _RLS_START if tracker.kind == RLS else prior


@inline
def learn(tracker: Settings, bank: Real, which: int, y: Any, symbols: Real, gains: Real) -> None:
    """Update a tracker with sample `y` of `symbols`, newest first, and step it to the next sample."""
    n, taps, first = unknowns(tracker), tracker.taps, which * bank.shape[1]
    zero, p = full(0, np.float32), first + n
    for i in range(taps):
        y = minus(y, times(get_pair(bank, first + i), get_pair(symbols, i)))
    if tracker.kind == LMS:
        for i in range(taps):
            step = times_conjugate(scaled(y, tracker.rate), get_pair(symbols, i))
            put_pair(bank, first + i, plus(get_pair(bank, first + i), step))
        return
    spread, trace = zero + (tracker.rate if tracker.kind == RLS else tracker.noise), zero
    for i in range(n):
        gain = zero, zero
        for j in range(taps):
            gain = plus(gain, times_conjugate(_covariance(bank, p, i, j), get_pair(symbols, j)))
        put_pair(gains, i, gain)
        if i < taps:
            spread += times(gain, get_pair(symbols, i))[0]
            trace += get_pair(bank, p + _upper(i, i))[0]
    inverse = 1.0 / max(spread, 1e-9)
    forget = where(
        trace < _MOST_TRACE, 1 / tracker.rate if tracker.kind == RLS else 1.0, zero + 1.0
    )
    for j in range(n):
        gain = scaled(get_pair(gains, j), inverse)
        put_pair(bank, first + j, plus(get_pair(bank, first + j), times(gain, y)))
        for i in range(j):
            at = p + _upper(i, j)
            put_pair(
                bank,
                at,
                scaled(
                    minus(get_pair(bank, at), times_conjugate(get_pair(gains, i), gain)), forget
                ),
            )
        at = p + _upper(j, j)
        diagonal = get_pair(bank, at)[0] * _LOADING - times_conjugate(get_pair(gains, j), gain)[0]
        put_pair(bank, at, (diagonal * forget, zero))
    if tracker.kind == KALMAN:
        _advance(tracker, bank, first)


@inline
def spread_terms(tracker: Settings, bank: Real, which: int, symbols: Real) -> Any:
    """Return (a, b, c): with the newest symbol x, and the others as in `symbols`, a Kalman filter
    expects an error of variance a + b |x|^2 + Re(c x)."""
    p, zero = which * bank.shape[1] + 2 * tracker.taps, full(0, np.float32)
    older, cross = zero + tracker.noise, (zero, zero)
    for j in range(1, tracker.taps):
        x = get_pair(symbols, j)
        cross = plus(cross, times_conjugate(get_pair(bank, p + _upper(0, j)), x))
        older += get_pair(bank, p + _upper(j, j))[0] * power(x)
        for i in range(1, j):
            older += (
                2.0
                * times(times_conjugate(get_pair(bank, p + _upper(i, j)), x), get_pair(symbols, i))[
                    0
                ]
            )
    return older, get_pair(bank, p)[0], scaled(cross, 2.0)


@inline
def transition(tracker: Settings, value: Any, slope: Any) -> Any:
    """Apply [[c, 1], [-w^2 / 2, c]], where c = 1 - w^2 / 4."""
    pull, c = tracker.rate**2 / 2, 1 - tracker.rate**2 / 4
    return plus(scaled(value, c), slope), minus(scaled(slope, c), scaled(value, pull))


@inline
def _advance(tracker: Settings, bank: Real, first: int) -> None:
    taps, p = tracker.taps, first + 2 * tracker.taps
    for j in range(taps):
        value, slope = transition(
            tracker, get_pair(bank, first + j), get_pair(bank, first + taps + j)
        )
        put_pair(bank, first + j, value)
        put_pair(bank, first + taps + j, slope)
        for i in range(j + 1):
            places = (
                _upper(i, j),
                _upper(i, taps + j),
                _upper(j, taps + i),
                _upper(taps + i, taps + j),
            )
            a, b = transition(tracker, get_pair(bank, p + places[0]), get_pair(bank, p + places[1]))
            c, d = transition(
                tracker, conjugate(get_pair(bank, p + places[2])), get_pair(bank, p + places[3])
            )
            (a, c), (b, d) = transition(tracker, a, c), transition(tracker, b, d)
            put_pair(bank, p + places[0], a)
            put_pair(bank, p + places[2], conjugate(c))
            put_pair(bank, p + places[1], b)
            put_pair(bank, p + places[3], (d[0] + (i == j) * 0.1 * tracker.rate**3 / taps, d[1]))
