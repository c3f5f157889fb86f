"""The correlation of neighbouring antennas, from estimates whose common phase is unknown.

A line of sight is the same in every frame, so it would pass for correlation. Without a common phase
it cannot be found as a mean. But Gaussian scatter has no fourth cumulant, so that is all its own.
"""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Real

MOMENTS = 6


def neighbour_moments(
    h: Complex, powers: Real, axis: int, variance: float
) -> NDArray[np.complex128]:
    """Return moment x antenna x far antenna, summed over the frames of frame x rx x tx x subcarrier.

    Each is of two antenna pairs a and b, neighbours along `axis`. The moments are those of |a|^2,
    |b|^2, |a|^4, |b|^4, a b* and (|a|^2 + |b|^2) a b*, less what an error of this `variance` adds.
    `powers` is |h|^2.
    """
    count = h.shape[3]
    h, powers = h.transpose(axis, 0, 3 - axis, 3), powers.transpose(axis, 0, 3 - axis, 3)
    second = powers.sum(axis=3).sum(axis=1, dtype=float) / count - variance * h.shape[1]
    fourth = np.vecdot(powers, powers).sum(axis=1, dtype=float) / count
    fourth -= variance * (4 * second + 2 * variance * h.shape[1])
    across = np.vecdot(h[1:], h[:-1]).sum(axis=1, dtype=complex) / count
    weighted = (
        np.vecdot(h[1:], h[:-1] * (powers[1:] + powers[:-1])).sum(axis=1, dtype=complex) / count
    )
    moments = (
        second[:-1],
        second[1:],
        fourth[:-1],
        fourth[1:],
        across,
        weighted - 4 * variance * across,
    )
    return np.array(moments)


def neighbour_correlation(moments: NDArray[np.complex128], *, is_rician: bool) -> float | None:
    """Return the size of the scatter's correlation, from the mean of `neighbour_moments`.

    It is the mean over neighbouring antennas, or None if there are none or nothing is scattered.
    """
    if not moments.size:
        return None
    powers, fourth, across, weighted = moments[:2].real, moments[2:4].real, moments[4], moments[5]
    if is_rician:
        direct = np.sqrt(np.maximum(2 * powers**2 - fourth, 0))
        turn = np.angle(2 * powers.sum(axis=0) * across - weighted)
        across = across - np.sqrt(direct.prod(axis=0)) * np.exp(1j * turn)
        powers = powers - direct
    across, powers = across.sum(axis=-1), powers.sum(axis=-1)
    if not (powers > 0).all():
        return None
    return min(float(np.mean(abs(across) / np.sqrt(powers.prod(axis=0)))), 1.0)


def independent_share(moments: NDArray[np.complex128]) -> float:
    """Return the share of one end's antennas whose powers count as independent."""
    correlation = neighbour_correlation(moments, is_rician=False) or 0.0
    places = np.arange(moments.shape[1] + 1)
    return len(places) / float((correlation ** (2 * abs(places[:, None] - places))).sum())
