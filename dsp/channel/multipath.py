"""A channel of taps that change with time, between any numbers of antennas."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Floats, Indices, aligned
from dsp.channel import _multipath_kernels as kernels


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
        knot = np.minimum(place.astype(np.intp), last)
        if not self.linear:
            return self.gains[knot]
        share = (place - knot).astype(np.float32)[..., None, None, None]
        return self.gains[knot] * (1 - share) + self.gains[np.minimum(knot + 1, last)] * share

    def apply(self, burst: Complex) -> Complex:
        """Pass tx x sample through the channel, and return rx x sample of the same length."""
        out = aligned((self.gains.shape[1], burst.shape[1]), np.complex64)
        kernels.convolve(burst, self.lags, self.gains, self.start, self.spacing, self.linear, out)
        return out
