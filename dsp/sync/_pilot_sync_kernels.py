"""The kernel of `dsp.sync.pilot_sync`."""

import math

import numpy as np

from dsp.arrays import Complex, Floats
from dsp.simd.jit import kernel


@kernel
def smooth_walk(values: Complex, variances: Floats, steps: Floats, out: Complex) -> float:
    """Kalman's filter and the smoother back, in units of `variances`. Returns -log likelihood."""
    cost, spreads = 0.0, np.ones(values.shape[1])
    for frame in range(len(values)):
        out[frame, 0] = values[frame, 0]
        for k in range(1, values.shape[1]):
            expected, innovation = (
                spreads[k - 1] + steps[k - 1],
                values[frame, k] - out[frame, k - 1],
            )
            cost += math.log(expected + 1) + abs(innovation) ** 2 / (
                variances[frame] * (expected + 1)
            )
            spreads[k] = expected / (expected + 1)
            out[frame, k] = out[frame, k - 1] + spreads[k] * innovation
        for k in range(values.shape[1] - 2, -1, -1):
            out[frame, k] += (
                spreads[k] / (spreads[k] + steps[k]) * (out[frame, k + 1] - out[frame, k])
            )
    return cost
