"""The fixed-point input and working space of the Viterbi and turbo decoders.

Their decisions do not change when a word's LLRs are scaled, so each word gets a scale of its own.
"""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Real
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, convert, fabs, full, load, store, where
from dsp.simd.narrow import BYTES
from dsp.simd.shuffles import total

LIMIT = 511

_USUAL_SCALE = 16.0
_SAMPLED_LOADS = 16
_MOST_DOUBLINGS = 120  # The scale stays a normal float32.


@inline
def aligned_rows(count: int) -> NDArray[np.int16]:
    """Return room for `count` narrow values, which begins on a cache line."""
    spare = np.empty((count + 1) * BYTES // 2, np.int16)
    return spare[-np.intp(spare.ctypes.data) % BYTES // 2 :]


@inline
def _count_between(llr: Real, low: float, high: float) -> int:
    """Count the magnitudes strictly between two, in a sample that is spread over the word."""
    counts = full(0, np.int32)
    for i in range(0, len(llr), max(LANES, len(llr) // _SAMPLED_LOADS)):
        size = fabs(load(llr, i))
        counts = where((size > low) & (size < high), counts + 1, counts)
    return int(total(counts))


@inline
def _scale(llr: Real, rate: float) -> float:
    """Return the steps to a unit of LLR: a power of two, so that no processor rounds differently.

    A sixteenth of a unit is fine enough for true LLRs, and clipping them at 32 is harmless. Errors
    are decided among a word's weakest bits, half as many as its redundancy, so the scale falls only
    until those are well clear of the limit. It rises if 15 in 16 are small. Zeros and infinities
    have no say.
    """
    scale, count = _USUAL_SCALE, _count_between(llr, 0.0, np.inf)
    for _ in range(_MOST_DOUBLINGS):
        if 2 * _count_between(llr, 0.0, LIMIT / 4 / scale) >= count * (1 - rate):
            break
        scale /= 2
    for _ in range(_MOST_DOUBLINGS):
        if 16 * _count_between(llr, LIMIT / 16 / scale, np.inf) >= count:
            break
        scale *= 2
    return scale


@kernel
def quantize(llr: Real, rate: float, levels: NDArray[np.int16]) -> None:
    """Write a word of a code of this rate as whole numbers within +-LIMIT. Only 0 and NaN become 0.

    So a fade far below the rest of its word keeps at least its hard decisions.
    """
    scale = _scale(llr, rate)
    for i in range(0, len(llr), LANES):
        value = load(llr, i)
        size = max(min(fabs(value) * scale + 0.5, LIMIT), 1.0)
        level = where(value > 0, size, where(value < 0, 0.0 - size, 0.0))
        store(levels, i, convert(convert(level, np.int32), np.int16))
