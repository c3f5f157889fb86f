"""The error rates that count lost frames. Each is counted over a run's independent units."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp import ErrorCounts

if TYPE_CHECKING:
    from campaigns.measuring.tally import Tally

Counts = NDArray[np.int64]


class Rate(NamedTuple):
    column: str
    """Its name in a tally and in `results`, where `_low` and `_high` are its interval."""
    title: str
    when_lost: float
    """Its value if every frame is lost."""


BER_ALL, FER = Rate("ber_all", "BER", 0.5), Rate("fer", "FER", 1.0)
BLER = Rate("bler", "BLER", 1.0)
RATES = {"ber": BER_ALL, "fer": FER, "bler": BLER}
"""By their keys in `[target]`."""


class Units(NamedTuple):
    """Frames or blocks, with an entry for each."""

    frames: Counts
    lost: Counts
    frame_errors: Counts
    """Among the frames that were found, as are the bit errors."""
    bit_errors: Counts

    @classmethod
    def of_frames(cls, bit_errors: Sequence[Counts], lost: int) -> "Units":
        """Take the bit errors of each frame that was found, and a number of lost frames."""
        errors = np.concatenate([*bit_errors, np.zeros(lost, np.int64)], dtype=np.int64)
        is_lost = np.arange(len(errors)) >= len(errors) - lost
        return cls(np.ones_like(errors), is_lost.astype(np.int64), np.sign(errors), errors)

    @classmethod
    def of_blocks(cls, bit_errors: Sequence[Counts], lost: int) -> "Units":
        """Take the same by block. Blocks that lose frames were all sent with as many."""
        rows = [(len(errors), np.count_nonzero(errors), errors.sum()) for errors in bit_errors]
        found, wrong, errors = np.array(rows, np.int64).reshape(-1, 3).T
        sent = np.full_like(found, (found.sum() + lost) // len(found)) if lost else found
        return cls(sent, sent - found, wrong, errors)

    def ber_counts(self, frame_bits: int) -> ErrorCounts:
        """Count the bits of the frames that were found."""
        return _sums(self.bit_errors, (self.frames - self.lost) * frame_bits)

    def rate_counts(self, frame_bits: int) -> dict[str, ErrorCounts]:
        """Count each rate. That of bits is in half bits, so that its sums stay whole."""
        halves = 2 * self.bit_errors + self.lost * frame_bits
        return {
            BER_ALL.column: _sums(halves, 2 * self.frames * frame_bits),
            FER.column: _sums(self.frame_errors + self.lost, self.frames),
        }

    def word_counts(self, frame_words: int) -> ErrorCounts:
        """Count codewords, of units that were made of each frame's wrong words and not its bits."""
        return _sums(self.bit_errors + self.lost * frame_words, self.frames * frame_words)


def _sums(e: Counts, b: Counts) -> ErrorCounts:
    sums = np.count_nonzero(b), np.count_nonzero(e), b.sum(), e.sum(), b @ b, e @ b, e @ e
    return ErrorCounts(*map(int, sums))


def counts_from_totals(tally: "Tally") -> dict[str, ErrorCounts]:
    """Count the rates of a tally that was stored without them.

    This is exact where frames are independent. How frame errors fell on blocks is unknown, so they
    are taken to be as bunched as the totals allow, which can only widen an interval.
    """
    if not tally.bits_sent:
        return {}
    ber, lost, wrong = tally.counts, tally.frames_lost, tally.frame_errors
    is_by_frame = ber.units >= tally.frames - lost > 0
    units = tally.frames if is_by_frame else min(tally.blocks, tally.frames)
    size, frame_bits = -(-tally.frames // units), tally.bits_sent // tally.frames
    in_error = min(wrong, max(ber.units_in_error, -(-wrong // size)) + lost * is_by_frame)

    def counts(trials: int, errors: int, squares: int) -> ErrorCounts:
        each = -(-trials // units)
        squares = min(squares, errors * each)
        return ErrorCounts(units, in_error, trials, errors, trials * each, errors * each, squares)

    of_errors, of_losses = 4 * ber.errors_squared, frame_bits**2 * lost * min(size, lost)
    of_both = 0 if is_by_frame else 2 * math.isqrt(of_errors * of_losses)
    return {
        BER_ALL.column: counts(
            2 * tally.bits_sent, 2 * ber.errors + lost * frame_bits, of_errors + of_losses + of_both
        ),
        FER.column: counts(tally.frames, wrong, wrong * min(size, wrong - in_error + 1)),
    }
