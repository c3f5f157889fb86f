"""Channel trackers: LMS, RLS, and a Kalman filter of the taps and their slopes."""

from typing import NamedTuple

from dsp.equalization._trackers_kernels import KALMAN, LMS, RLS

__all__ = ["KALMAN", "LMS", "RLS", "Tracker"]


class Tracker(NamedTuple):
    """How a detector updates its taps h from the error e = y - x h, with x the latest symbols.

        LMS      h += rate e conj(x)
        RLS      h += e P conj(x) / (rate + x P conj(x)), and P is divided by rate
        KALMAN   h += e P conj(x) / (noise + x P conj(x)), and each tap moves on by its slope

    >>> Tracker(RLS, taps=3, rate=0.95).noise
    1.0
    """

    kind: int
    taps: int
    rate: float
    """LMS's step size, RLS's forgetting factor, or for Kalman the Doppler in radians a symbol."""
    noise: float = 1.0  # Kalman's N0, for a channel of unit power.
