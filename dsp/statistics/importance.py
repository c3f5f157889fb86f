"""Importance sampling: noise that favours errors, and the weights that undo the favour.

Each symbol's noise is moved, by a fair draw, to one of the nearest decision boundaries or not at all.
The weight is the true density over that mixture's. The unmoved part bounds it, so the estimate is
sound at any SNR. Only geometry and N0 enter, and no error rate.
"""

import functools

import numpy as np
from scipy import special

from dsp.arrays import Complex, Floats, Labels
from dsp.modulation.constellations import Modulation


def bias_noise(
    noise: Complex,
    labels: Labels,
    modulation: Modulation,
    density: float,
    chance: np.random.Generator,
) -> tuple[Complex, Floats]:
    """Return the moved noise of each PSK or QAM symbol, and its weight."""
    moves = _moves(modulation)[labels]
    choice = chance.integers(moves.shape[1], size=len(noise))
    moved = noise + moves[np.arange(len(noise)), choice]
    exponents = (2 * (moved[:, None] * moves.conj()).real - abs(moves) ** 2) / density
    return moved.astype(np.complex64), _weights(exponents)


def bias_tone_noise(
    noise: Complex, labels: Labels, density: float, chance: np.random.Generator, *, coherent: bool
) -> tuple[Complex, Floats]:
    """The same for symbol x tone: half the signal goes from its own correlator to another."""
    rows, moved = np.arange(len(noise)), noise.astype(np.complex128)
    moved[rows, labels] -= 0.5
    moved[rows, chance.integers(noise.shape[1], size=len(noise))] += 0.5
    if coherent:
        gained = moved.real / density
    else:  # An envelope cannot tell the phase of what it gained, so that counts as uniform.
        gained = abs(moved) / density + np.log(special.i0e(abs(moved) / density))
    exponents = gained - (moved[rows, labels].real[:, None] + 0.5) / density
    exponents[rows, labels] = 0
    return moved.astype(np.complex64), _weights(exponents)


def _weights(exponents: Floats) -> Floats:
    top = exponents.max(axis=1)
    return np.exp(-top) / np.exp(exponents - top[:, None]).mean(axis=1)


@functools.cache
def _moves(modulation: Modulation) -> Complex:
    """Return label x move: none, and half the way to each nearest neighbour."""
    points = modulation.points.astype(np.complex128)
    halves = (points - points[:, None]) / 2
    is_near = np.isclose(abs(halves), np.sort(abs(halves))[:, 1:2], rtol=1e-4)
    most = is_near.sum(axis=1).max()
    return np.array(
        [[0, *np.resize(row[near], most)] for row, near in zip(halves, is_near, strict=True)]
    )
