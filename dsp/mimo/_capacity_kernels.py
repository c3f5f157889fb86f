"""The kernel of `dsp.mimo.capacity`, for one or two transmit antennas."""

import math
from typing import Any

import numpy as np

from dsp.arrays import Complex, Floats, Real
from dsp.mimo._alamouti_kernels import row_at
from dsp.simd.complex import plus, power, times_conjugate
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, full, sqrt, store_until, where
from dsp.simd.logarithm import logarithm

LEAST_RATIO = 1e-6  # float32 cannot tell a smaller ratio of eigenvalues from zero.
MOST_SNR = 1e18  # Its square still fits a float32.
HIDDEN = 3.0  # An eigenvalue under so many times what the error alone gives cannot be trusted.


def excess(left: Any, right: Any, error: float) -> Any:
    """Return the nats that an error of this variance in each entry of A adds to ln det(I + A* A).

    `left` and `right` are the traces of the inverses of I + A A* and I + A* A. Their product is the
    Laplacian of the logarithm; the second factor is the next order, which matters where A is small.
    """
    return left * right * error * (1.0 + (left + right) * (error / 2))


_excess = inline(excess)


@kernel
def eigenvalues(channel: Complex, noise: Floats, error: float, out: Real) -> None:
    """With A = H / sqrt(tx N0), give its condition number in dB, log2 det(I + A* A) less its
    `excess`, and the lesser eigenvalue of A* A."""
    frames, rx_count, tx, width = channel.shape
    size = frames * width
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
            trace = 1.0 / (1.0 + snr - weaker) + 1.0 / (1.0 + weaker)
            more = _excess(trace + (rx_count - 2.0), trace + (tx - 2.0), error)
            share, nats = (
                max(share, LEAST_RATIO),
                logarithm((1.0 + snr - weaker) * (1.0 + weaker), 0),
            )
            store_until(out, at, end, 0.0 - logarithm(share, 0) * (10 / math.log(10)))
            store_until(out, size + at, size + end, (nats - more) * (1 / math.log(2)))
            store_until(out, 2 * size + at, 2 * size + end, share * (snr - weaker))
