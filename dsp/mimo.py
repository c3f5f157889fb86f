"""What a channel matrix is worth."""

import numpy as np

from dsp.arrays import Complex, Floats, Real

_BEST_RESOLVED = 1e-6  # float32 cannot tell a smaller ratio of eigenvalues from zero.


def channel_quality(channel: Complex, noise: Floats) -> tuple[Real | None, Real]:
    """Return the condition number in dB, and the capacity in bit/s/Hz, as frame x subcarrier.

    `channel` is frame x rx x tx x subcarrier, with 1 or 2 transmit antennas at equal power, and
    `noise` is each frame's N0. A matrix of one row or column has no condition number.
    """
    rx, tx = channel.shape[1:3]
    columns = (channel.real**2 + channel.imag**2).sum(axis=1) / (tx * noise[:, None, None]).astype(
        np.float32
    )
    trace = np.minimum(columns.sum(axis=1), 1e18) + 1e-18
    if min(rx, tx) == 1:
        return None, np.log2(1 + trace)
    overlap = abs((channel[:, :, 0] * channel[:, :, 1].conj()).sum(axis=1))
    overlap /= (tx * noise[:, None]).astype(np.float32)
    gap = np.hypot((columns[:, 0] - columns[:, 1]) / trace, 2 * overlap / trace).clip(0, 1)
    ratio = np.maximum((1 - gap) / (1 + gap), _BEST_RESOLVED)
    weaker = trace * (1 - gap) / 2 * (ratio > _BEST_RESOLVED)
    return -10 * np.log10(ratio), np.log2((1 + trace - weaker) * (1 + weaker))
