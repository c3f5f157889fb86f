"""A channel of taps that change with time, between any numbers of antennas."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.angles import COUNTING
from dsp.arrays import Complex, Floats, Indices, Real
from dsp.jit import kernel
from dsp.lanes import LANES, full, load, store

_TILE = 1024  # Samples whose I and Q are parted at a time, to stay in the first cache.


@dataclass(frozen=True, kw_only=True)
class Multipath:
    """y[r, n] = the sum over t and l of h[r, t, l](n) x[t, n - lags[l]].

    h is given at knots: sample `start`, and every `spacing` samples on. Between two it is held or,
    if `linear`, interpolated; after the last it is held.
    """

    lags: Indices
    gains: Complex  # knot x rx x tx x lag
    mean_power: Floats  # Of each lag.
    spacing: int
    start: int = 0
    linear: bool = False

    def is_constant_over(self, samples: int) -> bool:
        """Tell whether it changes only at multiples of so many samples."""
        on_grid = self.spacing % samples == 0 and self.start % samples == 0
        return len(self.gains) == 1 or (on_grid and not self.linear)

    def at(self, times: Floats | Indices) -> Complex:
        """Return ... x rx x tx x lag, at an array of sample times."""
        place, last = (times - self.start) / self.spacing, len(self.gains) - 1
        knot = place.astype(np.intp).clip(0, last)
        if not self.linear:
            return self.gains[knot]
        share = (place - knot).astype(np.float32)[..., None, None, None]
        return self.gains[knot] * (1 - share) + self.gains[np.minimum(knot + 1, last)] * share

    def apply(self, burst: Complex) -> Complex:
        """Pass tx x sample through the channel, and return rx x sample of the same length."""
        out = np.empty((self.gains.shape[1], burst.shape[1]), np.complex64)
        _convolve(burst, self.lags, self.gains, self.start, self.spacing, self.linear, out)
        return out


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
def _convolve(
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
    planes = np.empty((len(burst), 2, width), np.float32)
    for tile in range(0, count, _TILE):
        _part(burst, tile - latest, planes)
        begin, tile_end = tile, min(tile + _TILE, count)
        while begin < tile_end:
            knot = min((begin - start) // spacing, last)
            end = tile_end if knot == last else min(tile_end, start + (knot + 1) * spacing)
            for rx in range(len(out)):
                target = out[rx]
                for n in range(begin, end, LANES):  # What spills past the end is written again.
                    a = b = c = d = full(0, np.float32)
                    share = (load(COUNTING, 0) + (n - start - knot * spacing)) * (1 / spacing)
                    for tx in range(len(burst)):
                        for k in range(len(lags)):
                            at = 2 * tx * width + n - tile + latest - lags[k]
                            x, y = load(planes, at), load(planes, at + width)
                            gain = gains[knot, rx, tx, k]
                            u, v = full(gain.real, np.float32), full(gain.imag, np.float32)
                            if linear:
                                change = gains[min(knot + 1, last), rx, tx, k] - gain
                                u, v = u + share * change.real, v + share * change.imag
                            a, b, c, d = a + x * u, b + y * v, c + x * v, d + y * u
                    store(target, n, (a - b, c + d))
            begin = end
