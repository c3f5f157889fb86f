"""The modulations, their labellings and their constellations."""

import functools
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dsp.arrays import Complex, Labels

Family = Literal["psk", "qam", "fsk"]

_ORDERS: dict[str, tuple[Family, int]] = {
    "bpsk": ("psk", 2),
    "qpsk": ("psk", 4),
    **{f"{order}psk": ("psk", order) for order in (8, 16, 32)},
    "4pam": ("qam", 4),
    **{f"{order}qam": ("qam", order) for order in (16, 64, 256)},
    **{f"{order}fsk": ("fsk", order) for order in (2, 4, 8, 16, 32, 64)},
}

MODULATIONS = tuple(_ORDERS)


def position_labels(bits: int, *, gray: bool) -> Labels:
    """Return the label of each of 2^`bits` positions along a line or around a circle.

    Position p has the label p xor (p >> 1) if `gray`, else p.

    >>> position_labels(2, gray=True).tolist()
    [0, 1, 3, 2]
    """
    if bits not in range(9):
        raise ValueError(f"a label holds from 0 to 8 bits, not {bits}")
    positions = np.arange(1 << int(bits), dtype=np.uint8)
    return (positions ^ (positions >> 1) if gray else positions).astype(np.uint8)


@dataclass(frozen=True)
class Modulation:
    """A modulation with its labelling.

    On a grid the first bits choose the level on I and the rest the level on Q, from negative to
    positive. BPSK and Gray QPSK are grids too, so that a 1 is positive. Other PSK counts
    anticlockwise from phase 0 (natural QPSK from pi/4), and FSK from the lowest tone.

    >>> (Modulation("4pam").points.real * 5**0.5).round()
    array([-3., -1.,  3.,  1.], dtype=float32)
    """

    name: str
    gray: bool = True

    def __post_init__(self) -> None:
        if self.name not in _ORDERS:
            raise ValueError(f"no modulation {self.name!r}; choose from {', '.join(MODULATIONS)}")

    @functools.cached_property
    def family(self) -> Family:
        return _ORDERS[self.name][0]

    @functools.cached_property
    def order(self) -> int:
        return _ORDERS[self.name][1]

    @functools.cached_property
    def bits(self) -> int:
        return self.order.bit_length() - 1

    @functools.cached_property
    def grid_bits(self) -> tuple[int, int] | None:
        """The bits on I and on Q, where the points form a rectangular grid."""
        if self.name in ("bpsk", "4pam"):
            return self.bits, 0
        if self.family == "qam" or (self.name == "qpsk" and self.gray):
            return self.bits // 2, self.bits // 2
        return None

    @functools.cached_property
    def grid_step(self) -> float:
        """The distance between neighbouring levels of a grid with unit mean energy."""
        assert self.grid_bits is not None
        return math.sqrt(12 / sum(4**bits - 1 for bits in self.grid_bits))

    @functools.cached_property
    def first_phase_rad(self) -> float:
        """The phase of position 0 on a circle."""
        return math.pi / 4 if self.order == 4 else 0.0

    @functools.cached_property
    def points(self) -> Complex:
        """The PSK or QAM symbol of each label, at unit mean energy."""
        if self.grid_bits is None:
            turns = self.positions(self.bits) / self.order
            return np.exp(1j * (2 * np.pi * turns + self.first_phase_rad)).astype(np.complex64)
        i, q = (self.positions(bits) - (2**bits - 1) / 2 for bits in self.grid_bits)
        return (np.add.outer(i, 1j * q).ravel() * self.grid_step).astype(np.complex64)

    @functools.cached_property
    def least_distance(self) -> float:
        """The distance between neighbouring points."""
        return float(abs(self.points[1:] - self.points[0]).min())

    def positions(self, bits: int) -> Labels:
        """Return the position of each label of `bits` bits: the inverse of `position_labels`.

        >>> Modulation("8psk").positions(3).tolist()
        [0, 1, 3, 2, 7, 6, 4, 5]
        """
        return np.argsort(position_labels(bits, gray=self.gray)).astype(np.uint8)


modulation_of = functools.cache(Modulation)
"""Returns a shared `Modulation`, whose tables are made once."""
