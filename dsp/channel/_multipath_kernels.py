"""The kernel of `multipath`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Indices, Real
from dsp.simd.complex import COUNTING, minus, plus, scaled
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, full, load, load_whole, scratch, store, store_until

_TILE = 1024  # Samples whose I and Q are parted at a time, to stay in the first cache.


@kernel
def _part(burst: Complex, first: int, planes: Real) -> None:
    """Copy the samples from `first` on, with zeros outside the burst, to tx x (I, Q) x sample."""
    width, skip = planes.shape[2], min(max(-first, 0), planes.shape[2])
    for tx in range(len(burst)):
        source, real, imaginary = burst[tx], planes[tx, 0], planes[tx, 1]
        real[:skip], imaginary[:skip] = 0, 0
        for i in range(skip, width, LANES):
            x, y = load(source, first + i)
            store(real, i, x)
            store(imaginary, i, y)


@kernel
def convolve(
    burst: Complex,
    lags: NDArray[np.intp],
    gains: Complex,
    start: int,
    spacing: int,
    linear: bool,
    out: Complex,
) -> None:
    latest, last, count = lags.max(), len(gains) - 1, burst.shape[1]
    width = _TILE + latest - lags.min() + 2 * LANES
    planes = scratch((len(burst), 2, width))
    places = np.empty(len(burst) * len(lags), np.intp)  # Of each tx and lag, in the planes.
    for path in range(len(places)):
        places[path] = path // len(lags) * 2 * width + latest - lags[path % len(lags)]
    paths = gains.reshape(len(gains), len(out), len(places))
    for tile in range(0, count, _TILE):
        _part(burst, tile - latest, planes)
        begin, tile_end = tile, min(tile + _TILE, count)
        while begin < tile_end:
            knot = min(max((begin - start) // spacing, 0), last)
            end = tile_end if knot == last else min(tile_end, start + (knot + 1) * spacing)
            for rx in range(len(out)):
                for n in range(begin, end, LANES):  # What spills past the end is written again.
                    y = _filter(planes, places, n - tile, paths, knot, rx)
                    if linear:
                        later = _filter(planes, places, n - tile, paths, min(knot + 1, last), rx)
                        share = (load(COUNTING, 0) + (n - start - knot * spacing)) * (1 / spacing)
                        y = plus(y, scaled(minus(later, y), max(share, 0.0)))
                    store_until(out, rx * count + n, (rx + 1) * count, y)
            begin = end


@inline
def _filter(planes: Real, places: Indices, n: int, paths: Complex, knot: int, rx: int) -> Any:
    a = b = c = d = full(0, np.float32)
    for path in range(len(places)):
        gain, at = paths[np.uintp(knot), np.uintp(rx), path], places[path] + n
        x, y = load_whole(planes, at), load_whole(planes, at + planes.shape[2])
        a, b, c, d = a + x * gain.real, b + y * gain.imag, c + x * gain.imag, d + y * gain.real
    return a - b, c + d
