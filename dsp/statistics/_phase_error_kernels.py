"""The kernel of `phase_errors`."""

import math

import numpy as np

from dsp.arrays import Real
from dsp.simd.jit import kernel


@kernel
def phase_error_stats(errors: Real, order: int, modulo: float) -> tuple[float, float, int]:
    linear, squares, slips = 0.0, 0.0, 0
    for row in range(len(errors)):
        held = -1
        for i in range(errors.shape[1]):
            sectors = errors[row, i] * (order / (2 * math.pi))
            if abs(sectors - np.rint(sectors)) < 0.25:
                near = int(np.rint(sectors)) & (order - 1)
                slips += held >= 0 and near != held
                held = near
            error = errors[row, i] - modulo * np.rint(errors[row, i] * (1 / modulo))
            linear, squares = linear + error, squares + error * error
    return linear, squares, slips
