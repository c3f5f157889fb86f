"""The kernel of `multipath`. Its arrays are floats, with I and Q in turn, and places count floats."""

from typing import Any

import numpy as np

from dsp.arrays import Indices, Real
from dsp.simd.borrowing import borrowed
from dsp.simd.interleaved import (
    LINE,
    PAIRS,
    PART,
    TURN,
    ZEROS,
    float_at,
    plus_product,
    prefetch,
    swapped,
)
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, Lanes, scratch
from dsp.simd.narrow import load_part, store_narrow

_STEP = 3 * PAIRS  # The samples of one sum. Two sums take 12 of AVX2's 16 registers.
_TILE = 384  # Samples that are summed at a time, to stay in the first cache.
_COUNTING = np.arange(PAIRS, dtype=np.float32).repeat(2)


@inline
def _copy(burst: Real, first: int, tile: Real) -> None:
    """Copy the floats from `first` on, with zeros outside the burst."""
    for tx in range(len(burst)):
        for i in range(tile.shape[1]):
            tile[tx, i] = burst[tx, first + i] if 0 <= first + i < burst.shape[1] else 0


@inline
def _times(sums: Any, tile: Real, at: int, factor: float) -> Any:
    return (
        sums[0] + load_part(tile, at) * factor,
        sums[1] + load_part(tile, at + PART) * factor,
        sums[2] + load_part(tile, at + 2 * PART) * factor,
    )


@inline
def _joined(real: Any, imaginary: Any) -> Any:
    turn = load_part(TURN, 0)
    return (
        plus_product(real[0], swapped(imaginary[0]), turn),
        plus_product(real[1], swapped(imaginary[1]), turn),
        plus_product(real[2], swapped(imaginary[2]), turn),
    )


@inline
def _two_sums(tile: Real, places: Indices, gains: Real, one: Any, other: Any) -> Any:
    """Each is given as its place in the tile, and that of its gains. What they share is read once."""
    zero = load_part(ZEROS, 0)
    a = b = c = d = zero, zero, zero
    for path in range(len(places)):
        at, gain = places[path] + one[0], one[1] + 2 * path
        a = _times(a, tile, at, float_at(gains, gain))
        b = _times(b, tile, at, float_at(gains, gain + 1))
        at, gain = places[path] + other[0], other[1] + 2 * path
        c = _times(c, tile, at, float_at(gains, gain))
        d = _times(d, tile, at, float_at(gains, gain + 1))
    return _joined(a, b), _joined(c, d)


@inline
def _between(early: Lanes, late: Lanes, since: int, spacing: int) -> Lanes:
    share = (load_part(_COUNTING, 0) + since) * (1 / spacing)
    return early + (late - early) * max(share, 0.0)


@inline
def _put(out: Real, at: int, sums: Any) -> None:
    for k in range(3):
        store_narrow(out, at + k * PART, sums[k])


@inline
def _foresee(burst: Real, out: Real, antenna: int, at: int) -> None:
    """Fetch what the next tile needs in this place."""
    for line in range(0, 2 * _STEP, LINE):
        prefetch(burst, antenna * out.shape[1] + at + 2 * _TILE + line)
        prefetch(out, antenna * out.shape[1] + at + 2 * _TILE + line)


@kernel
def convolve(
    burst: Real, lags: Indices, gains: Real, start: int, spacing: int, linear: bool, out: Real
) -> None:
    """Sums come two at a time: of two knots, of two receivers, or else of two runs of samples.

    What spills past a knot's end is written again. The last tiles go through `spare`, so that
    nothing spills past the end of a row. A tile that reaches outside the burst is read from `edge`.
    """
    earliest = latest = lags[0]
    for i in range(len(lags)):  # An array's own min and max take a second to compile.
        earliest, latest = min(earliest, lags[i]), max(latest, lags[i])
    last, count = len(gains) - 1, burst.shape[1] // 2
    size = _TILE * (1 + (latest - earliest) // _TILE)
    width = -(-2 * (size + latest - earliest + 2 * _STEP) // LANES) * LANES
    edge, spare = scratch((len(burst), width)), scratch((len(out), 2 * size + 4 * _STEP))
    places = np.empty(len(burst) * len(lags), np.intp)  # Of each tx and lag, in `tile`.
    paired, next_rx = 0 if linear else len(out) // 2 * 2, 2 * len(places)
    for first in range(0, count, size):
        tile, earlier = burst, 2 * (first - latest)
        if not 0 <= earlier <= burst.shape[1] - width:
            _copy(burst, earlier, edge)
            tile, earlier = borrowed(edge), 0
        for tx in range(len(burst)):
            for i in range(len(lags)):
                places[tx * len(lags) + i] = tx * tile.shape[1] + earlier + 2 * (latest - lags[i])
        is_inside = first + size + 2 * _STEP <= count
        target, origin = (out, 2 * first) if is_inside else (borrowed(spare), 0)
        begin, tile_end, row = first, min(first + size, count), target.shape[1]
        while begin < tile_end:
            knot = min(max((begin - start) // spacing, 0), last)
            end = tile_end if knot == last else min(tile_end, start + (knot + 1) * spacing)
            low, high = 2 * (begin - first), 2 * (end - first)
            for rx in range(0, paired, 2):
                gain, to = (knot * len(out) + rx) * next_rx, origin + rx * row
                for n in range(low, high, 2 * _STEP):
                    y, z = _two_sums(tile, places, gains, (n, gain), (n, gain + next_rx))
                    _put(target, to + n, y)
                    _put(target, to + row + n, z)
                    _foresee(burst, out, rx, 2 * first + n)
                    _foresee(burst, out, rx + 1, 2 * first + n)
            for rx in range(paired, len(out)):
                gain, to = (knot * len(out) + rx) * next_rx, origin + rx * row
                if linear:
                    later = gain + (knot < last) * len(out) * next_rx
                    for n in range(low, high, 2 * _STEP):
                        y, z = _two_sums(tile, places, gains, (n, gain), (n, later))
                        since = first + n // 2 - start - knot * spacing
                        for k in range(3):
                            value = _between(y[k], z[k], since + k * PAIRS, spacing)
                            store_narrow(target, to + n + k * PART, value)
                else:
                    for n in range(low, high, 4 * _STEP):
                        y, z = _two_sums(tile, places, gains, (n, gain), (n + 2 * _STEP, gain))
                        _put(target, to + n, y)
                        _put(target, to + n + 2 * _STEP, z)
                        _foresee(burst, out, rx, 2 * first + n)
                        _foresee(burst, out, rx, 2 * first + n + 2 * _STEP)
            begin = end
        if not is_inside:
            for rx in range(len(out)):
                for i in range(2 * (tile_end - first)):
                    out[rx, 2 * first + i] = spare[rx, i]
