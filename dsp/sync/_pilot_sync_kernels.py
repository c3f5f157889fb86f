"""The kernels of `pilot_sync` and `pilot_timing`."""

import math

import numpy as np

from dsp.arrays import Complex, Floats, Indices, Real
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


@kernel
def fit_cells(y: Complex, known: Complex, gains: Complex, skews: Complex, noise: Floats) -> None:
    """Fill in the fields of `pilot_timing.Cells`, from frame x cell x chip."""
    frames, cells, size = y.shape
    for frame in range(frames):
        left = 0.0
        for cell in range(cells):
            got, sent = y[frame, cell], known[frame, cell]
            match, skew, power = 0j, 0j, 0.0
            for k in range(size):
                match += got[k] * sent[k].conjugate()
                power += sent[k].real ** 2 + sent[k].imag ** 2
            gain = match / power
            for k in range(size):
                miss = got[k] - gain * sent[k]
                left += miss.real**2 + miss.imag**2
            for k in range(size - 1):
                skew += got[k] * sent[k + 1].conjugate() - got[k + 1] * sent[k].conjugate()
            gains[frame, cell], skews[frame, cell] = gain, skew
        noise[frame] = left / (cells * (size - 1)) + 1e-30


@kernel
def between_cells(gains: Complex, before: Indices, share: Real, out: Complex) -> None:
    for frame in range(len(gains)):
        for k in range(len(before)):
            first, second = gains[frame, before[k]], gains[frame, before[k] + 1]
            out[frame, k] = first + (second - first) * share[k]
