"""The kernels of `dsp.sync.phase`. Inside them a phase is in turns of `order` times the angle."""

import math
from typing import Any

import numpy as np

from dsp.arrays import Complex, Real
from dsp.simd.complex import angle, fold, minus, phasor, plus, power, scaled, times, times_conjugate
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import (
    LANES,
    Lanes,
    fabs,
    floor,
    full,
    load,
    load_until,
    load_whole,
    scratch,
    sqrt,
    store,
    store_until,
    store_whole,
    where,
)
from dsp.simd.shuffles import any_lane, last_lane, running_total, total

RULES = ("bar", "ebar", "lbar", "qlbar")
_LEAST_RUN = 1024


@inline
def _lift(z: Any, order: int, weight: int) -> Any:
    """Return |z|^weight exp(j order arg z)."""
    energy = size = power(z)
    if weight != order:
        size = sqrt(energy)
        z = scaled(z, 1.0 / max(size, 1e-19))  # Any less, and the energy has underflowed.
    if order == 4:  # The usual order, without the loop.
        z = times(z, z)
        z = times(z, z)
    else:
        raised = 1
        while raised < order:
            z, raised = times(z, z), 2 * raised
    if weight == order or weight == 0:
        return z
    return scaled(z, size if weight == 1 else energy if weight == 2 else energy * energy)


@inline
def _give(
    turns: Real, order: int, unwrap: bool, out: Real, first: int, end: int, whole: Lanes
) -> Lanes:
    """Write turns[LANES:] in radians to out.flat[first:end]. The value before them precedes them.

    Unwrapping adds the `whole` turns that keep each step under half of one, and returns their count.
    """
    for i in range(0, end - first, LANES):
        value = load_whole(turns, LANES + i)
        if unwrap:
            step = load_whole(turns, LANES - 1 + i) - value
            if any_lane(fabs(step) >= 0.5):
                whole += running_total(floor(step + 0.5))
                value, whole = value + whole, last_lane(whole)
            else:
                value += whole
        store_until(out, first + i, end, value * (2 * math.pi / order))
    return whole


@kernel
def lift_all(symbols: Complex, order: int, weight: int, out: Complex) -> None:
    for i in range(0, symbols.size, LANES):
        store(out, i, _lift(load(symbols, i), order, weight))


@kernel
def window_phase(
    symbols: Complex, order: int, weight: int, window: int, unwrap: bool, out: Real
) -> None:
    """Slide each window's sum along by adding what enters and taking what leaves.

    The sum is made afresh every few windows, so it cannot drift, and a symbol's cost stays the same.
    """
    length, count = symbols.shape[1], out.shape[1]
    run = max(_LEAST_RUN, -(-4 * window // LANES) * LANES)
    plane = -(-(min(run, count) + window) // LANES) * LANES + 2 * LANES
    planes, turns = scratch((2, plane)), scratch((plane,))
    for row in range(len(symbols)):
        whole, turns[LANES - 1], end = full(0, np.float32), 0, (row + 1) * length
        for start in range(0, count, run):  # In short loops, which keep the pipeline full.
            size, first = min(run, count - start), row * length + start
            if weight == order == 4:  # With constants the choices leave the loop.
                _lift_run(symbols, first, min(first + size + window, end), 4, 4, planes)
            else:
                _lift_run(symbols, first, min(first + size + window, end), order, weight, planes)
            _slide(planes, window, size)
            for i in range(0, size, LANES):
                store_whole(turns, LANES + i, angle(_get(planes, i)))
            first = row * count + start
            whole = _give(turns, order, unwrap, out, first, first + size, whole)
            turns[LANES - 1] = turns[LANES - 1 + size]


@inline
def _get(planes: Real, i: int) -> Any:
    return load_whole(planes, i), load_whole(planes, planes.shape[1] + i)


@inline
def _put(planes: Real, i: int, z: Any) -> None:
    store_whole(planes, i, z[0])
    store_whole(planes, planes.shape[1] + i, z[1])


@inline
def _lift_run(
    symbols: Complex, first: int, end: int, order: int, weight: int, planes: Real
) -> None:
    whole = (end - first) // LANES * LANES
    for i in range(0, whole, LANES):
        _put(planes, i, _lift(load_whole(symbols, first + i), order, weight))
    _put(planes, whole, _lift(load_until(symbols, first + whole, end), order, weight))


@inline
def _slide(planes: Real, window: int, count: int) -> None:
    """Replace each of `count` values by the sum of the window that begins with it."""
    x = y = full(0, np.float32)
    for i in range(0, window, LANES):
        x += load_until(planes, i, window)
        y += load_until(planes, planes.shape[1] + i, planes.shape[1] + window)
    sums = full(total(x), np.float32), full(total(y), np.float32)
    for i in range(0, count, LANES):
        change = minus(_get(planes, i + window), _get(planes, i))
        x, y = running_total(change[0]), running_total(change[1])
        _put(planes, i, plus(sums, minus((x, y), change)))
        sums = plus(sums, (last_lane(x), last_lane(y)))


@kernel
def strip_decisions(symbols: Complex, phase: Real, order: int, out: Complex) -> None:
    """Give y conj(d), where d is the point nearest to y turned back by `phase`."""
    for i in range(0, symbols.size, LANES):
        y = load(symbols, i)
        position = floor((angle(y) - load(phase, i) * (0.5 / math.pi)) * order + 0.5)
        store(out, i, times_conjugate(y, phasor(position * (1 / order))))


@inline
def _merge(rule: int, first: Lanes, second: Lanes, x: Lanes) -> Any:
    """Return the second phase's share, and the new reliability, from two reliabilities."""
    half = full(0.5, np.float32)
    if rule == 0:
        return half, first
    if rule == 1:
        return where(first == second, half, second), where(x > 0.75, 0.0, max(first, second))
    if rule == 2:
        return where(first + second == 0.0, half, second / (first + second)), 1.0 - x
    share = where(second == 0.0, 0.0, where(first == 0.0, 1.0, where(second < first, 0.25, half)))
    return share, where(x < 0.25, 1.0, where(x < 0.5, half, where(x < 0.75, 0.25, half - half)))


@kernel
def barycenter(
    symbols: Complex, order: int, window: int, rule: int, unwrap: bool, out: Real
) -> None:
    """Neighbouring windows share their subtrees, so each level is one pass over the row."""
    length, count = symbols.shape[1], out.shape[1]
    phases, reliability = (
        scratch((length + 3 * LANES,)),
        scratch((length + 3 * LANES,)),
    )
    for row in range(len(symbols)):
        reliability[:] = 1
        for i in range(0, length, LANES):
            store_whole(phases, LANES + i, fold(angle(load(symbols, row * length + i)) * order))
        apart = 1
        while apart < window:
            for i in range(LANES, LANES + length - 2 * apart + 1, LANES):
                first = load_whole(phases, i)
                d = fold(load_whole(phases, i + apart) - first)
                share, merged = _merge(
                    rule,
                    load_whole(reliability, i),
                    load_whole(reliability, i + apart),
                    2.0 * fabs(d),
                )
                store_whole(phases, i, fold(first + share * d))
                store_whole(reliability, i, merged)
            apart *= 2
        _give(phases, order, unwrap, out, row * count, (row + 1) * count, full(0, np.float32))


@kernel
def lock(phases: Real, firsts: Real, order: int, gain: float, rate_gain: float) -> None:
    """Replace each symbol's own phase, in radians, by the loop's."""
    sector = 2 * math.pi / order
    for row in range(len(phases)):
        phase, rate = float(firsts[row]), 0.0
        for i in range(phases.shape[1]):
            error = phases[row, i] - phase
            error -= sector * np.rint(error * (1 / sector))
            phases[row, i] = phase
            rate += rate_gain * error
            phase += rate + gain * error
