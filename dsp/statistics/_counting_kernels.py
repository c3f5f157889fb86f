"""The kernels of `counting`."""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, Labels, Real
from dsp.simd.interleaved import AHEAD, prefetch
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, Lanes, convert, full, load_until, popcount, view
from dsp.simd.narrow import BYTES, full_narrow, load_narrow
from dsp.simd.shuffles import total

_RUN = 4096  # Sums leave float32 after this many terms, before they can lose precision.
_LABEL_RUN = (
    256 * BYTES
)  # Counts leave uint16 after this many labels, before 2 x 8^2 a turn overflows.
_ONES_THEN_ZEROS = np.repeat(np.array([255, 0], np.uint8), BYTES)
_ONES = np.array([k.bit_count() for k in range(256)])

assert _RUN % LANES == 0, "runs must not overlap"


@inline
def _sum(counts: Lanes) -> int:
    return total(convert(counts, np.int32))


@kernel
def count_errors(
    sent: Labels, decided: Labels, by_frame: NDArray[np.int64]
) -> tuple[int, int, int, int]:
    all_bits = all_symbols = all_frames = all_squares = 0
    width = sent.shape[1]
    for frame in range(len(sent)):
        first, end, frame_bits = frame * width, (frame + 1) * width, 0
        stop = min(end, first + (sent.size - first) // BYTES * BYTES)  # Loads stay inside.
        for start in range(first, stop, _LABEL_RUN):
            bits = symbols = squares = full_narrow(0, np.uint16)
            for i in range(start, min(start + _LABEL_RUN, stop), BYTES):
                inside = load_narrow(_ONES_THEN_ZEROS, max(BYTES - (stop - i), 0))
                flips = (load_narrow(sent, i) ^ load_narrow(decided, i)) & inside
                pairs = view(popcount(flips), np.uint16)
                even, odd = pairs & 255, pairs >> 8
                bits += even + odd
                symbols += min(even, 1) + min(odd, 1)
                squares += even * even + odd * odd
            frame_bits += _sum(bits)
            all_symbols += _sum(symbols)
            all_squares += _sum(squares)
        for i in range(stop - first, width):
            wrong = _ONES[sent[frame, i] ^ decided[frame, i]]
            frame_bits += wrong
            all_symbols += wrong > 0
            all_squares += wrong * wrong
        by_frame[frame] = frame_bits
        all_bits += frame_bits
        all_frames += frame_bits > 0
    return all_bits, all_symbols, all_frames, all_squares


@kernel
def error_energy(received: Real, reference: Real, by_frame: Floats) -> tuple[float, float]:
    width, all_error, all_energy = received.shape[1], 0.0, 0.0
    for frame in range(len(received)):
        end = (frame + 1) * width
        for start in range(frame * width, end, _RUN):
            error = energy = full(0, np.float32)
            for i in range(start, min(start + _RUN, end), LANES):
                prefetch(reference, i + AHEAD)
                prefetch(received, i + AHEAD)
                wanted = load_until(reference, i, end)
                miss = load_until(received, i, end) - wanted
                error += miss * miss
                energy += wanted * wanted
            by_frame[frame, 0] += total(error)
            by_frame[frame, 1] += total(energy)
        all_error, all_energy = all_error + by_frame[frame, 0], all_energy + by_frame[frame, 1]
    return all_error, all_energy
