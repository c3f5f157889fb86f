"""The kernels of `counting`."""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, Labels, Real
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, convert, full, load, load_until, popcount, view
from dsp.simd.narrow import BYTES, full_narrow, load_narrow
from dsp.simd.shuffles import any_lane, total

_RUN = 4096  # Sums leave float32 after this many terms, before they can lose precision.
_LABEL_RUN = 1 << 24  # Counts leave int32 after this many labels, before 8^2 for each overflows.

assert _RUN % LANES == _LABEL_RUN % LANES == 0, "runs must not overlap"


@inline
def _count_flips(ours: Labels, theirs: Labels) -> tuple[int, int]:
    """Count errors while all labels are 0 or 1. Return them, and how many labels that covers."""
    count = done = 0
    while ours.size - done >= BYTES:
        end = done + BYTES * min((ours.size - done) // BYTES, 255 if done else 1)
        ones = seen = full_narrow(0, np.uint8)
        for i in range(done, end, BYTES):
            flipped = load_narrow(ours, i) ^ load_narrow(theirs, i)
            ones, seen = ones + flipped, seen | load_narrow(ours, i) | flipped
        if any_lane(seen > 1):
            break
        pairs = view(ones, np.uint16)
        count, done = count + total((pairs & 255) + (pairs >> 8)), end
    return count, done


@kernel
def count_errors(
    sent: Labels, decided: Labels, by_frame: NDArray[np.int64]
) -> tuple[int, int, int, int]:
    all_bits = all_symbols = all_frames = all_squares = 0
    for frame in range(len(sent)):
        ours, theirs = sent[frame], decided[frame]
        frame_bits, done = _count_flips(ours, theirs)
        all_symbols += frame_bits
        all_squares += frame_bits
        for start in range(done, ours.size, _LABEL_RUN):
            bits = symbols = squares = full(0, np.int32)
            for i in range(start, min(start + _LABEL_RUN, ours.size), LANES):
                wrong = convert(popcount(load(ours, i) ^ load(theirs, i)), np.int32)
                bits += wrong
                symbols += min(wrong, 1)
                squares += wrong * wrong
            frame_bits += total(bits)
            all_symbols += total(symbols)
            all_squares += total(squares)
        by_frame[frame] = frame_bits
        all_bits += frame_bits
        all_frames += frame_bits > 0
    return all_bits, all_symbols, all_frames, all_squares


@kernel
def error_energy(received: Real, reference: Real, by_frame: Floats) -> tuple[float, float]:
    width = received.shape[1]
    for frame in range(len(received)):
        end = (frame + 1) * width
        for start in range(frame * width, end, _RUN):
            error = energy = full(0, np.float32)
            for i in range(start, min(start + _RUN, end), LANES):
                wanted = load_until(reference, i, end)
                miss = load_until(received, i, end) - wanted
                error += miss * miss
                energy += wanted * wanted
            by_frame[frame, 0] += total(error)
            by_frame[frame, 1] += total(energy)
    return by_frame[:, 0].sum(), by_frame[:, 1].sum()
