"""The singular values of small matrices, one in each lane."""

import numpy as np

from dsp.arrays import Complex, Real
from dsp.mimo._alamouti_kernels import put_row
from dsp.mimo._detector_kernels import inner, read_columns
from dsp.simd.complex import minus, plus, power, scaled, times, times_conjugate
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, fabs, full, get_pair, put_pair, scratch, sqrt, where
from dsp.simd.shuffles import any_lane

_MOST_SWEEPS = 12
_ORTHOGONAL = 1e-6  # The squared cosine between two columns. Their energies err by as much.


@kernel
def squared_singular_values(channel: Complex, out: Real) -> None:
    """Hestenes' method: turn pairs of columns until all are orthogonal.

    `channel` is frame x row x column x subcarrier, and `out` is column x frame x subcarrier.
    """
    frames, rows, count, width = channel.shape
    columns = scratch((count * rows, 2, LANES))
    for frame in range(frames):
        for k in range(0, width, LANES):
            scale = read_columns(channel, frame, k, columns)
            for _ in range(_MOST_SWEEPS):
                worst = full(0, np.float32)
                for i in range(0, count * rows, rows):
                    for j in range(i + rows, count * rows, rows):
                        first = inner(columns, i, columns, i, rows)[0]
                        second = inner(columns, j, columns, j, rows)[0]
                        cross, gap = inner(columns, i, columns, j, rows), (first - second) * 0.5
                        worst = max(worst, power(cross) / (first * second + 1e-14))
                        step = 1.0 / (fabs(gap) + sqrt(gap * gap + power(cross)) + 1e-18)
                        tangent = scaled(cross, where(gap < 0.0, 0.0 - step, step))
                        cosine = 1.0 / sqrt(1.0 + power(tangent))
                        for r in range(rows):
                            a, b = get_pair(columns, i + r), get_pair(columns, j + r)
                            a, b = plus(a, times(b, tangent)), minus(b, times_conjugate(a, tangent))
                            put_pair(columns, i + r, scaled(a, cosine))
                            put_pair(columns, j + r, scaled(b, cosine))
                if not any_lane(worst > _ORTHOGONAL):
                    break
            for i in range(count):
                energy = inner(columns, i * rows, columns, i * rows, rows)[0]
                put_row(out, i * frames + frame, k, energy / (scale * scale))
