"""The kernels of `mixers` and `passband`."""

import math

import numpy as np

from dsp.arrays import Complex, Floats, Real
from dsp.simd.complex import COUNTING, phasor, times
from dsp.simd.interleaved import swapped
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, Lanes, load, load_until, load_whole, scratch, store, store_until

_SIGNS = np.tile(np.array([-1, 1], np.float32), LANES // 2)
_TILE = 512  # Samples that share a table of phasors.


@inline
def _turns(first: float, rate: float, i: int) -> Lanes:
    """Return first + rate n from n = i on, less whole turns. Doubles keep a long ramp exact."""
    start = first + rate * i
    return load(COUNTING, 0) * (rate - np.rint(rate)) + (start - np.rint(start))


@kernel
def rotate(floats: Real, first: Floats, rate: Floats, out: Real) -> None:
    """I and Q stay interleaved. A sample is turned by its place in a tile, and then as the tile is."""
    width, tabled = floats.shape[1], np.nan
    cosines, sines = scratch((2 * _TILE,)), scratch((2 * _TILE,))
    for row in range(len(floats)):
        if rate[row] != tabled:
            tabled = rate[row]
            for i in range(0, min(_TILE, width // 2), LANES):
                x, y = phasor(_turns(0.0, tabled, i))
                store(cosines.view(np.complex64), i, (x, x))
                store(sines.view(np.complex64), i, (0.0 - y, y))
        for start in range(0, width, 2 * _TILE):
            turns = first[row] + tabled * (start // 2)
            angle = 2 * math.pi * (turns - np.rint(turns))
            cosine, sine = np.float32(math.cos(angle)), load(_SIGNS, 0) * math.sin(angle)
            at, end = row * width + start, (row + 1) * width
            for i in range(0, min(2 * _TILE, width - start), LANES):
                z = load_until(floats, at + i, end)
                z = z * load_whole(cosines, i) + swapped(z) * load_whole(sines, i)
                store_until(out, at + i, end, z * cosine + swapped(z) * sine)


@kernel
def rotate_by_phases(
    samples: Complex, first: Floats, rate: Floats, extra: Real, out: Complex
) -> None:
    for row in range(len(samples)):
        source, target = samples[row], out[row]
        start, step, at = first[row], rate[row], row % len(extra) * source.size
        for i in range(0, source.size, LANES):
            turns = _turns(start, step, i) + load(extra, at + i) * (0.5 / math.pi)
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
