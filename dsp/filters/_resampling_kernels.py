"""The kernel of `resampling`."""

import numpy as np

from dsp.arrays import Floats, Real
from dsp.filters._fir_kernels import PAIRS, eight_outputs
from dsp.filters._mixer_kernels import fill_ramp, ramp_table, turn_run
from dsp.simd.interleaved import LINE, prefetch
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import (
    LANES,
    Lanes,
    full,
    load_until,
    load_whole,
    scratch,
    store_until,
    store_whole,
)
from dsp.simd.shuffles import pair_totals

GROUP = 8
"""Outputs that share the taps of their middle instant, where that moves none by more than the
table's own error. So this number is part of the result."""

assert GROUP == PAIRS, "a group is computed as one SIMD value"

_MIDDLE = (GROUP - 1) / 2
_FETCHED = 320  # Floats of the next row. Within a row, the processor sees what comes next.
_LATEST = 2.0**52  # Beyond this, a time has no fraction, and soon no index.

_Run = tuple[int, int]
"""The first float of a run of samples, and how many it has. Outside it the signal is 0."""


@kernel
def interpolate(
    floats: Real,
    table: Real,
    starts: Floats,
    steps: Floats,
    turns: Floats,
    rate: float,
    unwanted: int,
    period: int,
    out: Real,
) -> None:
    """With `turns`, the samples that a row reaches are first mixed into `mixed`, in the cache.

    A group is 0 if it lies within the first `unwanted` of a `period` of outputs.
    """
    size, width, reach = floats.shape[1], out.shape[2], 0.0
    for row in range(len(turns)):
        reach = max(reach, abs(steps[row]))
    margin = table.shape[1] // 2 + 2 * GROUP
    longest = int(min(reach * (width // 2 + GROUP) + 2 * margin + 2, size // 2))
    mixed, ramp = np.empty((1, 2 * longest + LANES), np.float32), ramp_table()
    gaps, spare = (unwanted, period), scratch((GROUP, LANES))
    fill_ramp(ramp, rate, longest if len(turns) else 0)
    for antenna in range(len(floats)):
        for row in range(len(starts)):
            start, step, first = starts[row], steps[row], (antenna * len(starts) + row) * width
            if not abs(start) + abs(step) * width < _LATEST:
                for k in range(0, width, LANES):
                    store_until(out, first + k, first + width, full(np.nan, np.float32))
                continue
            source, begin, length = floats, antenna * size, size
            if row + 1 < len(starts) and abs(starts[row + 1]) < _LATEST:
                for ahead in range(-LINE, _FETCHED, LINE):
                    prefetch(floats, begin + 2 * int(starts[row + 1]) + ahead)
            if len(turns):
                last = start + step * (-(-width // LANES) * GROUP - 1)
                low = min(max(int(min(start, last)) - GROUP, 0), size // 2)
                high = min(max(int(max(start, last)) + margin, low), size // 2)
                length, turn = 2 * (high - low), turns[row] + rate * low
                turn_run(floats, begin + 2 * low, length, turn, rate, ramp, mixed, 0)
                source, begin, start = mixed, 0, start - low
            _fill_row(source, (begin, length), table, start, step, gaps, out, first, spare)


@inline
def _fill_row(
    floats: Real,
    run: _Run,
    table: Real,
    start: float,
    step: float,
    gaps: tuple[int, int],
    out: Real,
    first: int,
    spare: Real,
) -> None:
    phases, width, (unwanted, period), place = len(table) - 1, out.shape[2], gaps, 0
    apart, is_even = 2 * round(step), abs(step - round(step)) * GROUP * phases <= 1
    latest = run[1] - (GROUP - 1) * apart - table.shape[1] if is_even and apart >= 0 else -1
    for k in range(0, width // 2, GROUP):
        time = start + (k + _MIDDLE) * step - _MIDDLE * (apart // 2)
        whole = np.floor(time)
        at = 2 * int(whole)
        if place + GROUP <= unwanted:
            sums = full(0, np.float32)
        elif 0 <= at <= latest:
            phase = int((time - whole) * phases + 0.5)
            sums = eight_outputs(floats, run[0] + at, apart, table, phase)
        else:
            sums = _eight_apart(floats, run, table, start + k * step, step, spare)
        store_until(out, first + 2 * k, first + width, sums)
        place += GROUP - period if place + GROUP >= period else GROUP


@inline
def _eight_apart(
    floats: Real, run: _Run, table: Real, time: float, step: float, sums: Real
) -> Lanes:
    for i in range(GROUP):
        store_whole(sums, i * LANES, _products(floats, run, table, time + i * step))
    a, b, c, d = _row(sums, 0), _row(sums, 1), _row(sums, 2), _row(sums, 3)
    return pair_totals((a, b, c, d, _row(sums, 4), _row(sums, 5), _row(sums, 6), _row(sums, 7)))


@inline
def _row(rows: Real, row: int) -> Lanes:
    return load_whole(rows, row * LANES)


@inline
def _products(floats: Real, run: _Run, table: Real, time: float) -> Lanes:
    """Return lanes that add up to one output."""
    whole, (begin, size), sums = np.floor(time), run, full(0, np.float32)
    at, row = 2 * int(whole), int((time - whole) * (len(table) - 1) + 0.5) * table.shape[1]
    skip = max(-at, 0)
    for i in range(skip, min(table.shape[1], size - at), LANES):
        taps = load_until(table, row + i, row + table.shape[1])
        sums += load_until(floats, begin + at + i, begin + size) * taps
    return sums
