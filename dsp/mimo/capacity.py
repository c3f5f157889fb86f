"""What a channel matrix is worth."""

import numpy as np

from dsp.arrays import Complex, Floats, Real
from dsp.mimo.alamouti import row_at
from dsp.simd.complex import plus, power, times_conjugate
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, full, sqrt, store_until, where

_BEST_RESOLVED = 1e-6  # float32 cannot tell a smaller ratio of eigenvalues from zero.


def channel_quality(channel: Complex, noise: Floats) -> tuple[Real | None, Real]:
    """Return the condition number in dB, and the capacity in bit/s/Hz, as frame x subcarrier.

    `channel` is frame x rx x tx x subcarrier, with 1 or 2 transmit antennas at equal power, and
    `noise` is each frame's N0. A matrix of one row or column has no condition number.
    """
    ratio, determinant = np.empty((2, len(channel), channel.shape[3]), np.float32)
    _eigenvalues(np.ascontiguousarray(channel), noise, ratio, determinant)
    condition_db = None if min(channel.shape[1:3]) == 1 else -10 * np.log10(ratio)
    return condition_db, np.log2(determinant)


@kernel
def _eigenvalues(channel: Complex, noise: Floats, ratio: Real, determinant: Real) -> None:
    """Give the lesser eigenvalue of H* H over the greater, and det(I + H* H / (tx N0))."""
    frames, rx_count, tx, width = channel.shape
    for frame in range(frames):
        for k in range(0, width, LANES):
            first = second = full(0, np.float32)
            overlap = first, second
            for rx in range(rx_count):
                row = (frame * rx_count + rx) * tx
                a = row_at(channel, row, k)
                first += power(a)
                if tx == 2:
                    b = row_at(channel, row + 1, k)
                    second, overlap = second + power(b), plus(overlap, times_conjugate(a, b))
            trace = first + second + 1e-30
            lean, cross = (first - second) / trace, (overlap[0] / trace, overlap[1] / trace)
            gap = min(sqrt(lean * lean + 4.0 * power(cross)), 1.0)
            share, snr = (1.0 - gap) / (1.0 + gap), min(trace * (1 / (tx * noise[frame])), 1e18)
            weaker = where(share > _BEST_RESOLVED, snr * (1.0 - gap) * 0.5, 0.0)
            at, end = frame * width + k, (frame + 1) * width
            store_until(ratio, at, end, max(share, _BEST_RESOLVED))
            store_until(determinant, at, end, (1.0 + snr - weaker) * (1.0 + weaker))
