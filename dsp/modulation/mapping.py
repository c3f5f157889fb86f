"""From labels to PSK and QAM symbols, and back to the label of the nearest point."""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.arrays import Complex, Labels, aligned, as_complex, as_labels
from dsp.checks import label_error
from dsp.modulation import _mapping_kernels as kernels
from dsp.modulation.constellations import Modulation


def map_symbols(labels: ArrayLike, modulation: Modulation) -> Complex:
    """Return modulation.points[labels], in the shape of `labels`.

    >>> map_symbols([0, 1, 1], Modulation("bpsk")).real.tolist()
    [-1.0, 1.0, 1.0]
    """
    _refuse_fsk(modulation)
    labels = as_labels(labels)
    symbols = aligned(labels.shape, np.complex64)
    if not kernels.look_up(labels.ravel(), modulation.points, symbols.ravel()):
        raise label_error(labels, modulation.order)
    return symbols


def decide_symbols(symbols: ArrayLike, modulation: Modulation) -> Labels:
    """Return the label k with the least |symbol - modulation.points[k]|, in the shape of `symbols`.

    >>> decide_symbols([0.9 - 0.2j, -0.1 + 2j], Modulation("qpsk")).tolist()
    [2, 1]
    """
    _refuse_fsk(modulation)
    symbols = as_complex(symbols)
    labels = np.empty(symbols.shape, np.uint8)
    flat = symbols.ravel(), labels.ravel()
    if modulation.grid_bits is None:
        turn = cmath.exp(1j * (math.pi / modulation.order - modulation.first_phase_rad))
        kernels.decide_on_circle(*flat, modulation.bits, modulation.gray, turn)
    else:
        kernels.decide_on_grid(
            *flat, *modulation.grid_bits, modulation.gray, 1 / modulation.grid_step
        )
    return labels


def pack_labels(bits: NDArray[Any]) -> Labels:
    """Return the labels whose bits lie along the last axis, the highest first.

    >>> pack_labels(np.array([[1, 0, 0], [0, 1, 1]], bool)).tolist()
    [4, 3]
    """
    labels = bits[..., 0].astype(np.uint8, order="C")
    for bit in range(1, bits.shape[-1]):
        labels += labels + bits[..., bit]
    return labels


def geometry_of(modulation: Modulation) -> kernels.Geometry:
    """Describe a constellation in three numbers, for kernels that find the nearest point.

    >>> geometry_of(Modulation("8psk"))
    (8.0, 0.0, 0.0)
    """
    if modulation.grid_bits is None:
        return float(modulation.order), 0.0, modulation.first_phase_rad / (2 * math.pi)
    return 2.0 ** modulation.grid_bits[0], 2.0 ** modulation.grid_bits[1], modulation.grid_step


def _refuse_fsk(modulation: Modulation) -> None:
    if modulation.family == "fsk":
        raise ValueError(f"{modulation.name} has tones and no constellation; use a ToneBank")
