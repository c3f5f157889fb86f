"""The singular values of small matrices, one in each lane."""

import numpy as np

from dsp.arrays import Complex, Real
from dsp.mimo._alamouti_kernels import put_row
from dsp.mimo._detector_kernels import inner, read_columns
from dsp.simd.complex import power, scaled
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, Lanes, fabs, full, get_pair, put_pair, scratch, sqrt, where
from dsp.simd.shuffles import any_lane

_MOST_SWEEPS = 12
_ORTHOGONAL = 1e-6  # The squared cosine between two columns. Their energies err by as much.


@inline
def _rotate(columns: Real, i: int, j: int, rows: int) -> Lanes:
    """Make two columns orthogonal. Return what is above 0 where they were not."""
    first = second = full(0, np.float32)
    cross = first, second
    for r in range(rows):
        a, b = get_pair(columns, i + r), get_pair(columns, j + r)
        first, second = first + a[0] * a[0] + a[1] * a[1], second + b[0] * b[0] + b[1] * b[1]
        cross = cross[0] + a[0] * b[0] + a[1] * b[1], cross[1] + a[1] * b[0] - a[0] * b[1]
    gap, overlap = (first - second) * 0.5, power(cross)
    excess = overlap - (first * second + 1e-14) * _ORTHOGONAL
    side = fabs(gap) + sqrt(gap * gap + overlap) + 1e-18
    unit = 1.0 / sqrt(side * side + overlap)
    cosine, (x, y) = side * unit, scaled(cross, where(gap < 0.0, 0.0 - unit, unit))
    for r in range(rows):
        a, b = get_pair(columns, i + r), get_pair(columns, j + r)
        put_pair(
            columns,
            i + r,
            (a[0] * cosine + b[0] * x - b[1] * y, a[1] * cosine + b[0] * y + b[1] * x),
        )
        put_pair(
            columns,
            j + r,
            (b[0] * cosine - a[0] * x - a[1] * y, b[1] * cosine - a[1] * x + a[0] * y),
        )
    return excess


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
                for i in range(count):
                    for j in range(i + 1, count):
                        worst = max(worst, _rotate(columns, i * rows, j * rows, rows))
                if not any_lane(worst > 0.0):
                    break
            for i in range(count):
                energy = inner(columns, i * rows, columns, i * rows, rows)[0]
                put_row(out, i * frames + frame, k, energy / (scale * scale))
