"""From labels to PSK and QAM symbols, and back to the label of the nearest point."""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Labels, aligned
from dsp.modulation.constellations import Modulation
from dsp.simd.complex import angle, phasor
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, Lanes, convert, fabs, floor, load, store, view

_COS_8, _SIN_8 = math.cos(math.pi / 8), math.sin(math.pi / 8)
_TAN_16 = math.tan(math.pi / 16)


def map_symbols(labels: Labels, modulation: Modulation) -> Complex:
    """Return the symbol of each label."""
    symbols = aligned(labels.shape, np.complex64)
    points = modulation.points.view(np.uint64)  # One move a symbol, not two.
    _look_up(labels.reshape(-1), points, symbols.reshape(-1).view(np.uint64))
    return symbols


def decide_symbols(symbols: Complex, modulation: Modulation) -> Labels:
    """Return the label of the point nearest to each symbol."""
    labels = np.empty(symbols.shape, np.uint8)
    flat = symbols.reshape(-1), labels.reshape(-1)
    if modulation.grid_bits is None:
        turn = cmath.exp(1j * (math.pi / modulation.order - modulation.first_phase_rad))
        _decide_on_circle(*flat, modulation.bits, modulation.gray, turn)
    else:
        _decide_on_grid(*flat, *modulation.grid_bits, modulation.gray, 1 / modulation.grid_step)
    return labels


Geometry = tuple[float, float, float]
"""A grid's levels on I, its levels on Q and their step; or a circle's points, 0 and its first turn."""


def geometry_of(modulation: Modulation) -> Geometry:
    if modulation.grid_bits is None:
        return float(modulation.order), 0.0, modulation.first_phase_rad / (2 * math.pi)
    return 2.0 ** modulation.grid_bits[0], 2.0 ** modulation.grid_bits[1], modulation.grid_step


@inline
def _nearest_level(x: Lanes, levels: float, step: float) -> Lanes:
    level = min(max(floor(x * (1 / step) + levels / 2), 0.0), levels - 1)
    return (level - (levels - 1) / 2) * step


@inline
def nearest_point(z: Any, geometry: Geometry) -> Any:
    """Return the point nearest to a (real, imaginary) pair of lanes."""
    first, second, third = geometry
    if second:
        return _nearest_level(z[0], first, third), _nearest_level(z[1], second, third)
    return phasor(floor((angle(z) - third) * first + 0.5) * (1 / first) + third)


@kernel
def _look_up(labels: Labels, table: NDArray[np.uint64], out: NDArray[np.uint64]) -> None:
    for i in range(labels.size):
        out[i] = table[labels[i]]


@inline
def _negative(x: Lanes) -> Lanes:
    return view(x, np.uint32) >> 31


@inline
def _gray_sector(x: Lanes, y: Lanes, bits: int) -> Lanes:
    """Return the Gray code of the sector that holds x + jy, among 2^`bits` from phase 0.

    A Gray code is built by reflection, so each bit tells the side of a mirror; fold over that
    mirror and ask again. Unlike an arctangent, this puts every boundary in its exact place.
    """
    code = _negative(y) << 1 | _negative(x)
    x, y = fabs(x), fabs(y)
    code = code << 1 | _negative(x - y)
    if bits <= 3:
        return code >> (3 - bits)
    x, y = max(x, y), min(x, y)
    x, y = x * _COS_8 + y * _SIN_8, x * _SIN_8 - y * _COS_8
    code = code << 1 | _negative(y)
    code = code << 1 | _negative(fabs(y) - x * _TAN_16)
    return code >> (5 - bits)


@kernel
def _decide_on_circle(symbols: Complex, out: Labels, bits: int, gray: bool, turn: complex) -> None:
    cosine, sine = np.float32(turn.real), np.float32(turn.imag)
    for i in range(0, symbols.size, LANES):
        x, y = load(symbols, i)
        label = _gray_sector(x * cosine - y * sine, x * sine + y * cosine, bits)
        if not gray:
            label ^= label >> 1
            label ^= label >> 2
            label ^= label >> 4
        store(out, i, convert(label, np.uint8))


@inline
def _decide_level(x: Lanes, bits: int, gray: bool) -> Lanes:
    levels = 1 << bits
    level = convert(min(max(x + levels / 2, 0.0), levels - 1.0), np.int32)
    return level ^ (level >> 1) if gray else level


@kernel
def _decide_on_grid(
    symbols: Complex, out: Labels, i_bits: int, q_bits: int, gray: bool, scale: float
) -> None:
    for i in range(0, symbols.size, LANES):
        x, y = load(symbols, i)
        first = _decide_level(x * scale, i_bits, gray)
        last = _decide_level(y * scale, q_bits, gray)
        store(out, i, convert(first << q_bits | last, np.uint8))
