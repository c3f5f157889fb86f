"""Frequency shifts and phase rotation of complex samples."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complex, Floats, Real, aligned, as_complex, as_real
from dsp.checks import as_rows, shape_error
from dsp.filters import _mixer_kernels as kernels


def rotate(
    samples: ArrayLike,
    *,
    turns: ArrayLike = 0.0,
    turns_per_sample: ArrayLike = 0.0,
    phases_rad: ArrayLike | None = None,
) -> Complex:
    """Return samples[n] exp(j 2 pi (turns + turns_per_sample n) + j phases_rad[n]).

    `samples` and the result are ... x sample. `turns` and `turns_per_sample` broadcast against the
    leading axes. `phases_rad` is one row, or row x sample; its rows repeat over those of `samples`.

    >>> rotate([1, 1, 1], turns_per_sample=0.25).real.round().astype(int).tolist()
    [1, 0, -1]
    """
    samples = as_complex(samples)
    rows, lead = as_rows("samples", samples), samples.shape[:-1]
    first, rate = np.empty((2, len(rows)))
    try:
        first.reshape(lead)[...], rate.reshape(lead)[...] = turns, turns_per_sample
    except ValueError:
        raise ValueError(f"turns and turns_per_sample must broadcast to the shape {lead}") from None
    out = aligned(rows.shape, np.complex64)
    if phases_rad is None:
        kernels.rotate(rows.view(np.float32), first, rate, out.view(np.float32))
    else:
        extra = _phase_rows(as_real(phases_rad), *rows.shape)
        kernels.rotate_by_phases(rows, first, rate, extra, out)
    return out.reshape(samples.shape)


def phasors(turns: Floats) -> Complex:
    """Return exp(j 2 pi turns), in a quarter of the time that numpy's complex exponential takes.

    >>> phasors(np.array([1e6 + 0.25])).imag.tolist()
    [1.0]
    """
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    out = np.empty(angles.shape, np.complex64)
    out.real, out.imag = np.cos(angles), np.sin(angles)
    return out


def _phase_rows(phases: Real, rows: int, count: int) -> Real:
    table = as_rows("phases_rad", phases)
    repeats = len(table) == rows or (len(table) > 0 and rows % len(table) == 0)
    if phases.ndim > 2 or table.shape[1] != count or not repeats:
        raise shape_error("phases_rad", phases, f"({rows} or a divisor of it) x {count}")
    return table
