"""The kernels of `fir`, and the tables of taps that they read.

Since the taps are real, I and Q stay interleaved, and each tap is held twice. Both filters work on
eight neighbouring samples at a time, so they run at vector speed for any oversampling.
"""

import functools
import math
from typing import Any

import numpy as np

from dsp.arrays import Real, aligned
from dsp.simd.borrowing import borrowed
from dsp.simd.interleaved import AHEAD, prefetch
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import (
    LANES,
    Lanes,
    full,
    load,
    load_until,
    load_whole,
    scratch,
    store,
    store_until,
)
from dsp.simd.shuffles import pair_totals, repeat_pair

PAIRS = LANES // 2
"""The complex numbers in one SIMD value."""

_HALF = LANES // 2  # The floats in one register of AVX2.

assert PAIRS == 8, "`eight_outputs` fills one SIMD value"


def doubled(rows: Any) -> Real:
    """Return rows of taps with each tap twice, padded to whole SIMD values, on a cache line."""
    table = aligned((len(rows), -(-rows.shape[1] // PAIRS) * LANES), np.float32)
    table[:, 2 * rows.shape[1] :] = 0
    table[:, : 2 * rows.shape[1]] = rows.repeat(2, axis=1)
    return table


@functools.lru_cache(maxsize=8)
def matching_table(pulse: bytes) -> Real:
    return doubled(np.frombuffer(pulse, np.float32)[None])


@functools.lru_cache(maxsize=8)
def shaping_table(pulse: bytes, step: int) -> Real:
    """Return pattern x symbol x lane: the weight in eight samples of each symbol that reaches them.

    Where eight samples lie in a symbol repeats after some patterns. Symbols count from the oldest.
    """
    taps = np.frombuffer(pulse, np.float32)
    tail, firsts = (len(taps) - 1) // step, np.arange(0, math.lcm(step, PAIRS), PAIRS) % step
    symbols = np.arange(-tail, (firsts.max() + PAIRS - 1) // step + 1)
    places = firsts[:, None, None] - step * symbols[:, None] + np.arange(PAIRS)
    weights = np.where((places >= 0) & (places < len(taps)), taps[places % len(taps)], 0)
    return doubled(weights.reshape(-1, PAIRS)).reshape(len(firsts), len(symbols), LANES)


@kernel
def shape(lead: Real, symbols: Real, table: Real, step: int, tail: int, samples: Real) -> None:
    patterns, reach, width = table.shape[0], table.shape[1], samples.shape[1]
    period, apart = patterns * LANES, patterns * LANES // step  # In floats, of output and input.
    before = lead.shape[1]
    padded = scratch((before + symbols.shape[1] + 4 * tail + 2 * reach + 5 * apart + LANES,))
    for frame in range(len(symbols)):
        source, end = symbols[frame], (frame + 1) * width
        for i in range(0, before, LANES):
            store(padded, 2 * tail + i, load_until(lead, frame * before + i, (frame + 1) * before))
        for i in range(0, source.size, LANES):
            store(padded, 2 * tail + before + i, load(source, i))
        for pattern in range(patterns):
            first = 2 * (pattern * PAIRS // step)
            for at in range(frame * width + pattern * LANES, end, 4 * period):
                for line in range(4):
                    prefetch(samples, at + AHEAD + line * period)
                a = b = c = d = full(0, np.float32)  # Four sums hide the latency of multiply-add.
                for k in range(reach):
                    taps, i = load_whole(table, (pattern * reach + k) * LANES), first + 2 * k
                    a += repeat_pair(padded, i) * taps
                    b += repeat_pair(padded, i + apart) * taps
                    c += repeat_pair(padded, i + 2 * apart) * taps
                    d += repeat_pair(padded, i + 3 * apart) * taps
                store_until(samples, at, end, a)
                store_until(samples, at + period, end, b)
                store_until(samples, at + 2 * period, end, c)
                store_until(samples, at + 3 * period, end, d)
                first += 4 * apart


@inline
def _four_sums(floats: Real, at: int, apart: int, table: Real, row: int) -> Any:
    """More sums at once would not fit in AVX2's registers."""
    a = b = c = d = full(0, np.float32)
    for k in range(0, table.shape[1], LANES):
        taps, i = load_whole(table, row * table.shape[1] + k), at + k
        a += load_whole(floats, i) * taps
        b += load_whole(floats, i + apart) * taps
        c += load_whole(floats, i + 2 * apart) * taps
        d += load_whole(floats, i + 3 * apart) * taps
    return a, b, c, d


@inline
def eight_outputs(floats: Real, at: int, apart: int, table: Real, row: int) -> Lanes:
    """Correlate with a row of doubled taps from float `at`, and from seven more places `apart`."""
    if apart == _HALF or 2 * apart == _HALF:
        # Sums that lie a constant `_HALF` apart share their loads.
        a, b, c, d = _four_sums(floats, at, _HALF, table, row)
        e, f, g, h = _four_sums(
            floats, at + (4 * apart if apart == _HALF else apart), _HALF, table, row
        )
        if apart == _HALF:
            return pair_totals((a, b, c, d, e, f, g, h))
        return pair_totals((a, e, b, f, c, g, d, h))
    a, b, c, d = _four_sums(floats, at, apart, table, row)
    e, f, g, h = _four_sums(floats, at + 4 * apart, apart, table, row)
    return pair_totals((a, b, c, d, e, f, g, h))


@kernel
def match(samples: Real, table: Real, step: int, symbols: Real) -> None:
    width, reach = symbols.shape[1], (PAIRS - 1) * 2 * step + table.shape[1]
    last = scratch((1, reach + LANES))
    for frame in range(len(symbols)):
        for k in range(0, width, LANES):
            at = frame * samples.shape[1] + k * step
            source = samples
            if at + reach > samples.size:  # It would read past the end.
                for i in range(0, reach, LANES):
                    store(last, i, load(samples, at + i))
                source, at = borrowed(last), 0
            if 2 * step == LANES:  # Sums that lie a constant apart share their loads.
                sums = eight_outputs(source, at, LANES, table, 0)
            else:
                sums = eight_outputs(source, at, 2 * step, table, 0)
            store_until(symbols, frame * width + k, (frame + 1) * width, sums)
