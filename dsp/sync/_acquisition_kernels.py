"""The kernels of `acquisition` and `correlator`."""

import math

import numpy as np

from dsp.arrays import Complex, Floats, Indices, Real
from dsp.simd.complex import power
from dsp.simd.interleaved import swapped
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, load, load_until, store_until


@kernel
def inverse_rms(windows: Complex, length: int, scale: Real) -> None:
    """Give row x cell: 1 / RMS of the `length` values from each cell on."""
    energy = np.zeros(windows.shape[1] + 1)
    for row in range(len(windows)):
        so_far = 0.0
        for k in range(windows.shape[1]):
            value = windows[row, k]
            so_far += value.real * value.real + value.imag * value.imag
            energy[k + 1] = so_far
        least = 1e-9 * so_far + 1e-60
        for cell in range(scale.shape[1]):
            scale[row, cell] = math.sqrt(length / (energy[cell + length] - energy[cell] + least))


@kernel
def products(spectra: Real, firsts: Indices, factors: Real, rows: Indices, out: Real) -> None:
    """Row i is the spectrum from float firsts[i] on, times the header rows[i] in `factors`."""
    width = out.shape[1]
    for i in range(len(out)):
        first, factor = firsts[i], 2 * rows[i] * width
        for k in range(0, width, LANES):
            z = load(spectra, first + k)
            product = z * load(factors, factor + k) + swapped(z) * load(factors, factor + width + k)
            store_until(out, i * width + k, (i + 1) * width, product)


@kernel
def add_powers(parts: Complex, scale: Real, scale_rows: Indices, rows: Indices, sums: Real) -> None:
    """Add |parts[i] scale[scale_rows[i]]|^2 to sums[rows[i]]."""
    cells = parts.shape[1]
    for i in range(len(parts)):
        first = rows[i] * cells
        for k in range(0, cells, LANES):
            (x, y), gain = load(parts, i * cells + k), load(scale, scale_rows[i] * cells + k)
            added = load_until(sums, first + k, first + cells) + power((x * gain, y * gain))
            store_until(sums, first + k, first + cells, added)


@kernel
def segment_turn(
    parts: Complex, scale: Real, scale_rows: Indices, rows: Indices, sums: Real, least: float
) -> complex:
    """Sum each segment's correlation times the conjugate of the one before, where `sums` is strong.

    `parts` is segment x row x cell, and its rows are those of `add_powers`.
    """
    turn = 0j
    for i in range(parts.shape[1]):
        strengths, gains = sums[rows[i]], scale[scale_rows[i]]
        for cell in range(parts.shape[2]):
            if strengths[cell] > least:
                for k in range(1, len(parts)):
                    later, earlier = parts[k, i, cell], parts[k - 1, i, cell]
                    turn += later * gains[cell] * (earlier * gains[cell]).conjugate()
    return turn


@kernel
def peak_places(profiles: Real, cells: Indices, places: Floats) -> None:
    """Give the vertex of a parabola through the root of each row, about its cell."""
    for row in range(len(profiles)):
        cell = min(max(cells[row], 1), profiles.shape[1] - 2)
        early, late = math.sqrt(profiles[row, cell - 1]), math.sqrt(profiles[row, cell + 1])
        bend = max(2 * math.sqrt(profiles[row, cell]) - early - late, 1e-9)
        places[row] = cell + min(max((late - early) / (2 * bend), -1.0), 1.0)
