"""The kernel of `dsp.mimo.capacity`, for one or two transmit antennas."""

import numpy as np

from dsp.arrays import Complex, Floats, Real
from dsp.mimo._alamouti_kernels import row_at
from dsp.simd.complex import plus, power, times_conjugate
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, full, sqrt, store_until, where

LEAST_RATIO = 1e-6  # float32 cannot tell a smaller ratio of eigenvalues from zero.
MOST_SNR = 1e18  # Its square still fits a float32.


@kernel
def eigenvalues(channel: Complex, noise: Floats, ratio: Real, determinant: Real) -> None:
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
            share, snr = (1.0 - gap) / (1.0 + gap), min(trace * (1 / (tx * noise[frame])), MOST_SNR)
            weaker = where(share > LEAST_RATIO, snr * (1.0 - gap) * 0.5, 0.0)
            at, end = frame * width + k, (frame + 1) * width
            store_until(ratio, at, end, max(share, LEAST_RATIO))
            store_until(determinant, at, end, (1.0 + snr - weaker) * (1.0 + weaker))
