"""Implementation loss: how much less SNR theory needs for the BER that was measured."""

import bisect
import dataclasses
import math

from campaigns.measuring.rates import BER_ALL
from campaigns.measuring.setup import Setup

_STEP_DB = 0.5
_MOST_STEPS = 256


class TheoryCurve:
    """A run's theory over the SNR, worked out on a grid and only where it is needed.

    Between two nodes ln(-ln BER) is taken as straight, which is true to 0.005 dB. A loss near 0
    costs two or three nodes, and the next look at the same run usually none.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._heights: dict[int, float] = {}

    def loss_db(self, esn0_db: float | None, ber: float | None) -> float | None:
        """Return None where theory has this BER at no SNR."""
        if esn0_db is None or not ber or ber >= 0.5:
            return None
        height = _height(ber)
        low = math.floor(esn0_db / _STEP_DB)
        high, stride = low + 1, 1
        while not self._at(low) <= height < self._at(high):
            if stride >= _MOST_STEPS or not self._at(low) < self._at(high) + 1e-9:
                return None
            is_below = height < self._at(low)
            low, high = (low - stride, low) if is_below else (high, high + stride)
            stride *= 2
        node = low + bisect.bisect_right(range(low + 1, high), height, key=self._at)
        share = (height - self._at(node)) / (self._at(node + 1) - self._at(node))
        return esn0_db - (node + share) * _STEP_DB

    def _at(self, node: int) -> float:
        if node not in self._heights:
            theory = at_snr(self._setup, node * _STEP_DB).theory_of(BER_ALL)
            self._heights[node] = math.nan if theory is None else _height(theory)
        return self._heights[node]


def at_snr(setup: Setup, esn0_db: float) -> Setup:
    experiment = setup.experiment
    change = esn0_db - (experiment.esn0_db or 0)
    snrs = {"esn0_db": esn0_db, "ebn0_db": (experiment.ebn0_db or 0) + change}
    return dataclasses.replace(setup, experiment=experiment.model_copy(update=snrs))


def _height(ber: float) -> float:
    return math.log(-math.log(min(max(ber, 1e-300), 1 - 1e-9)))
