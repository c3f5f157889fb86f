"""Compare what was received with what was sent."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Labels, Real
from dsp.jit import kernel
from dsp.lanes import LANES, convert, full, load, popcount, total

_RUN = 4096  # Sums leave float32 after this many terms, before they can lose precision.


class LabelErrors(NamedTuple):
    """The errors in some frames. `squares` is the sum of each symbol's bit errors, squared."""

    bits: int
    symbols: int
    frames: int
    squares: int
    bits_by_frame: NDArray[np.int64]


def count_errors(sent: Labels, decided: Labels) -> LabelErrors:
    """Count the differences between two arrays of frame x symbol."""
    by_frame = np.empty(len(sent), np.int64)
    return LabelErrors(*_count_errors(sent, decided, by_frame), by_frame)


def error_energy(received: Complex, reference: Complex) -> tuple[float, float]:
    """Return the sums of |received - reference|^2 and of |reference|^2."""
    return _error_energy(*(array.reshape(-1).view(np.float32) for array in (received, reference)))


@kernel
def _count_errors(
    sent: Labels, decided: Labels, by_frame: NDArray[np.int64]
) -> tuple[int, int, int, int]:
    all_bits = all_symbols = all_frames = all_squares = 0
    for frame in range(len(sent)):
        ours, theirs = sent[frame], decided[frame]
        bits = symbols = squares = full(0, np.int32)
        for i in range(0, ours.size, LANES):
            wrong = convert(popcount(load(ours, i) ^ load(theirs, i)), np.int32)
            bits += wrong
            symbols += min(wrong, 1)
            squares += wrong * wrong
        by_frame[frame] = total(bits)
        all_bits += total(bits)
        all_symbols += total(symbols)
        all_frames += total(bits) > 0
        all_squares += total(squares)
    return all_bits, all_symbols, all_frames, all_squares


@kernel
def _error_energy(received: Real, reference: Real) -> tuple[float, float]:
    all_error = all_energy = 0.0
    for start in range(0, received.size, _RUN):
        error = energy = full(0, np.float32)
        for i in range(start, min(start + _RUN, received.size), LANES):
            wanted = load(reference, i)
            miss = load(received, i) - wanted
            error += miss * miss
            energy += wanted * wanted
        all_error += total(error)
        all_energy += total(energy)
    return all_error, all_energy
