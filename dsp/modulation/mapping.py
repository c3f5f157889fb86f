"""From labels to PSK and QAM symbols, and back to the label of the nearest point."""

import cmath
import math

import numpy as np

from dsp.arrays import Complex, Labels, aligned
from dsp.modulation import _mapping_kernels as kernels
from dsp.modulation.constellations import Modulation


def map_symbols(labels: Labels, modulation: Modulation) -> Complex:
    """Return the symbol of each label."""
    symbols = aligned(labels.shape, np.complex64)
    points = modulation.points.view(np.uint64)  # One move a symbol, not two.
    kernels.look_up(labels.reshape(-1), points, symbols.reshape(-1).view(np.uint64))
    return symbols


def decide_symbols(symbols: Complex, modulation: Modulation) -> Labels:
    """Return the label of the point nearest to each symbol."""
    labels = np.empty(symbols.shape, np.uint8)
    flat = symbols.reshape(-1), labels.reshape(-1)
    if modulation.grid_bits is None:
        turn = cmath.exp(1j * (math.pi / modulation.order - modulation.first_phase_rad))
        kernels.decide_on_circle(*flat, modulation.bits, modulation.gray, turn)
    else:
        kernels.decide_on_grid(
            *flat, *modulation.grid_bits, modulation.gray, 1 / modulation.grid_step
        )
    return labels


def geometry_of(modulation: Modulation) -> kernels.Geometry:
    if modulation.grid_bits is None:
        return float(modulation.order), 0.0, modulation.first_phase_rad / (2 * math.pi)
    return 2.0 ** modulation.grid_bits[0], 2.0 ** modulation.grid_bits[1], modulation.grid_step
