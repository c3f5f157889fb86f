"""The kernels of `mixers` and `passband`."""

import math

import numpy as np

from dsp.arrays import Complex, Floats, Real
from dsp.simd.complex import COUNTING, phasor, times
from dsp.simd.interleaved import prefetch, swapped
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, Lanes, floor, load, load_whole, scratch, store, store_whole

_SIGNS = np.tile(np.array([-1, 1], np.float32), LANES // 2)
_AHEAD = 512  # Floats that are fetched early.
_TILE = 512  # Samples that share a table of phasors.


@inline
def _turns(first: float, rate: float, i: int, ahead: Lanes) -> Lanes:
    """Return first + rate n at n = i + ahead, less whole turns. Doubles keep a long ramp exact."""
    start = first + rate * i
    return ahead * (rate - np.rint(rate)) + (start - np.rint(start))


@inline
def ramp_table() -> Real:
    return scratch((4 * _TILE,))


@inline
def fill_ramp(ramp: Real, rate: float, count: int) -> None:
    """Fill a `ramp_table` for runs of up to `count` samples: (cos, cos), and then (-sin, sin)."""
    for i in range(0, 2 * min(_TILE, count), LANES):
        x, y = phasor(_turns(0.0, rate, i // 2, floor(load(COUNTING, 0) * 0.5)))
        store_whole(ramp, i, x)
        store_whole(ramp, 2 * _TILE + i, y * load(_SIGNS, 0))


@inline
def turn_run(
    floats: Real, at: int, width: int, first: float, rate: float, ramp: Real, out: Real, to: int
) -> None:
    """Turn `width` floats, I and Q in turn: each sample by its place in a tile, and then the tile."""
    for start in range(0, width, 2 * _TILE):
        turns = first + rate * (start // 2)
        angle = np.float32(2 * math.pi * (turns - np.rint(turns)))
        cosine, sine = math.cos(angle), load(_SIGNS, 0) * math.sin(angle)
        for i in range(0, min(2 * _TILE, width - start), LANES):
            prefetch(floats, at + start + i + _AHEAD)
            z = load(floats, at + start + i)
            z = z * load_whole(ramp, i) + swapped(z) * load_whole(ramp, 2 * _TILE + i)
            store(out, to + start + i, z * cosine + swapped(z) * sine)


@kernel
def rotate(floats: Real, first: Floats, rate: Floats, out: Real) -> None:
    """What a row writes past its end, the next one writes again."""
    width, ramp = floats.shape[1], ramp_table()
    for row in range(len(floats)):
        if row == 0 or rate[row] != rate[row - 1]:
            fill_ramp(ramp, rate[row], width // 2)
        turn_run(floats, row * width, width, first[row], rate[row], ramp, out, row * width)


@kernel
def rotate_by_phases(
    samples: Complex, first: Floats, rate: Floats, extra: Real, out: Complex
) -> None:
    for row in range(len(samples)):
        source, target = samples[row], out[row]
        start, step, at = first[row], rate[row], row % len(extra) * source.size
        for i in range(0, source.size, LANES):
            turns = _turns(start, step, i, load(COUNTING, 0)) + load(extra, at + i) * (
                0.5 / math.pi
            )
            store(target, i, times(load(source, i), phasor(turns)))


@kernel
def mix_up(baseband: Complex, carrier: Complex, passband: Real) -> None:
    for frame in range(len(baseband)):
        source, out = baseband[frame], passband[frame]
        for i in range(0, source.size, LANES):
            x, y = load(source, i)
            cosine, sine = load(carrier, i)
            store(out, i, x * cosine - y * sine)


@kernel
def mix_down(passband: Real, carrier: Complex, baseband: Complex) -> None:
    for frame in range(len(passband)):
        source, out = passband[frame], baseband[frame]
        for i in range(0, source.size, LANES):
            x = load(source, i)
            cosine, sine = load(carrier, i)
            store(out, i, (x * cosine, 0.0 - x * sine))
