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
def products(spectra: Real, pairs: Indices, factors: Real, out: Real) -> None:
    """A pair is a row of `spectra`, a header in `factors`, and the bin from which the row is read."""
    width = out.shape[1]
    for i in range(len(pairs)):
        first, factor = pairs[i, 0] * spectra.shape[1] + 2 * pairs[i, 2], 2 * pairs[i, 1] * width
        for k in range(0, width, LANES):
            z = load(spectra, first + k)
            product = z * load(factors, factor + k) + swapped(z) * load(factors, factor + width + k)
            store_until(out, i * width + k, (i + 1) * width, product)


@kernel
def add_powers(parts: Complex, scale: Real, pairs: Indices, sums: Real) -> None:
    """Add |parts[i] scale[window]|^2 to sums[row]. A pair has its window first, and its row last."""
    cells = parts.shape[1]
    for i in range(len(parts)):
        first = pairs[i, 3] * cells
        for k in range(0, cells, LANES):
            (x, y), gain = load(parts, i * cells + k), load(scale, pairs[i, 0] * cells + k)
            added = load_until(sums, first + k, first + cells) + power((x * gain, y * gain))
            store_until(sums, first + k, first + cells, added)


@kernel
def segment_turn(parts: Complex, scale: Real, pairs: Indices, sums: Real, least: float) -> complex:
    """Sum each segment's correlation times the conjugate of the one before, where `sums` is strong.

    `parts` is segment x pair x cell, and the pairs are those of `add_powers`.
    """
    turn = 0j
    for i in range(parts.shape[1]):
        strengths, gains = sums[pairs[i, 3]], scale[pairs[i, 0]]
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
