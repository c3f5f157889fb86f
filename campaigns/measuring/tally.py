"""What a run has counted. Tallies simply add."""

import json
import math
import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dsp import ErrorCounts, error_rate_interval
from radios.contract import Unit

if TYPE_CHECKING:
    from campaigns.experiments.contract import FrameFormat, Reception


_LEAST_WEIGHTED = 1e-140  # Beneath this, the squares of the weights leave the range of a double.


class Tally(NamedTuple):
    blocks: int = 0
    seconds: float = 0.0
    bits_sent: int = 0  # Lost frames included, as in `frames`.
    frames: int = 0
    frame_errors: int = 0
    frames_lost: int = 0
    symbols: int = 0
    symbol_errors: int = 0
    error_energy: float = 0.0
    reference_energy: float = 0.0
    counts: ErrorCounts = ErrorCounts(0, 0, 0, 0, 0, 0, 0)
    sums: Mapping[str, float] = {}

    def plus(self, other: "Tally") -> "Tally":
        sums = Counter(self.sums)
        sums.update(other.sums)
        counts = ErrorCounts(*map(operator.add, self.counts, other.counts))
        return Tally._make([*map(operator.add, self[:-2], other[:-2]), counts, dict(sums)])

    def to_json(self) -> str:
        """JSON has no NaN or infinity, so such a sum is null."""
        sums = {**self.sums} | dict.fromkeys(self.lost_sums())
        return json.dumps(self._asdict() | {"sums": sums}, separators=(",", ":"), allow_nan=False)

    @classmethod
    def from_json(cls, text: str | None) -> "Tally":
        if text is None:
            return cls()
        fields = json.loads(text)
        sums = {key: math.nan if value is None else value for key, value in fields["sums"].items()}
        return cls(**fields | {"counts": ErrorCounts(*fields["counts"]), "sums": sums})

    def lost_sums(self) -> set[str]:
        """Return the names of the sums that are NaN or infinite."""
        return {name for name, value in self.sums.items() if not math.isfinite(value)}

    @property
    def is_countable(self) -> bool:
        """Whether all is finite on which the error rates rest."""
        is_weight_lost = any(name.startswith("weighted_") for name in self.lost_sums())
        return math.isfinite(self.error_energy + self.reference_energy) and not is_weight_lost

    @property
    def is_weighted(self) -> bool:
        return "weighted_bits" in self.sums

    def rate(self) -> tuple[float, float, float]:
        """Return the BER and its 95% interval. Some bits must have been counted."""
        counts = self.counts
        if not self.is_weighted:
            return counts.errors / counts.bits, *error_rate_interval(counts)
        total, squares = self.sums["weighted_bits"], self.sums["weighted_squares"]
        if total / counts.bits < _LEAST_WEIGHTED:
            return 0.0, 0.0, _LEAST_WEIGHTED
        half = 1.96 * math.sqrt(max(squares - total**2 / counts.units, 0))
        return total / counts.bits, max(total - half, 0) / counts.bits, (total + half) / counts.bits

    def columns(self) -> dict[str, Any]:
        """Return the columns of `results` that follow from the counts. What is unknown is None."""
        bits, errors = self.counts.bits, self.counts.errors
        ber, low, high = self.rate() if bits else (None, None, None)
        wrong_symbols = self.sums.get("weighted_symbols", self.symbol_errors)
        evm = self.error_energy / self.reference_energy if self.reference_energy else 0
        return {
            "bits": bits,
            "bit_errors": errors,
            "ber": ber,
            "ber_low": low,
            "ber_high": high,
            "symbols": self.symbols,
            "symbol_errors": self.symbol_errors,
            "ser": wrong_symbols / self.symbols if self.symbols else None,
            "frames": self.frames,
            "frame_errors": self.frame_errors,
            "frames_lost": self.frames_lost,
            "evm_db": 10 * math.log10(evm) if evm else None,
        }


def tally_blocks(
    receptions: Sequence["Reception | None"], frames: int, frame: "FrameFormat", unit: Unit
) -> Tally:
    """Add up some blocks, of so many frames in all, with their errors grouped by `unit`."""
    blocks = [block for block in receptions if block]
    found = sum(len(block.errors.bits_by_frame) for block in blocks)
    lost = frames - found
    sums: Counter[str] = Counter()
    for block in blocks:
        if block.sums or block.estimates:
            sums.update(block.all_sums())
    return Tally(
        blocks=len(receptions),
        bits_sent=(found + lost) * frame.bits,
        frames=found + lost,
        frame_errors=sum(block.errors.frames for block in blocks) + lost,
        frames_lost=lost,
        symbols=found * frame.symbols,
        symbol_errors=sum(block.errors.symbols for block in blocks),
        error_energy=sum(block.energy.error for block in blocks),
        reference_energy=sum(block.energy.reference for block in blocks),
        counts=_count_units(blocks, found, frame, unit) if found else Tally().counts,
        sums=dict(sums),
    )


def _count_units(
    blocks: Sequence["Reception"], found: int, frame: "FrameFormat", unit: Unit
) -> ErrorCounts:
    if unit == "symbol":
        units, size = found * frame.symbols, frame.bits // frame.symbols
        wrong = sum(block.errors.symbols for block in blocks)
        errors = sum(block.errors.bits for block in blocks)
        squares = sum(block.errors.squares for block in blocks)
        return ErrorCounts(
            units, wrong, units * size, errors, units * size**2, errors * size, squares
        )
    if unit == "frame":
        e = np.concatenate([block.errors.bits_by_frame for block in blocks])
        b = np.full(found, frame.bits)
    else:
        e = np.array([block.errors.bits for block in blocks])
        b = np.array([len(block.errors.bits_by_frame) * frame.bits for block in blocks])
    sums = np.count_nonzero(b), np.count_nonzero(e), b.sum(), e.sum(), b @ b, e @ b, e @ e
    return ErrorCounts(*map(int, sums))
