"""The K = 7 (133, 171) convolutional code with the puncturing of IEEE 802.11, and its decoder."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Labels
from dsp.checks import as_count
from dsp.coding.codewords import as_llrs, as_messages

TAIL_BITS = 6

_FEWEST_ABREAST = 12  # Fewer words are quicker with a state in each lane, and decode the same.

# Which of the outputs A0 B0 A1 B1 ... are sent. A is that of 133.
_PATTERNS = {"1/2": "11", "2/3": "1110", "3/4": "111001", "5/6": "1110011001"}

RATES = tuple(_PATTERNS)


def codeword_length(k: int, rate: str) -> int:
    """Return n for k payload bits. The pattern runs on through the tail, and may end anywhere.

    >>> codeword_length(504, "3/4")
    680
    """
    if rate not in _PATTERNS:
        raise ValueError(f"the convolutional code's rates are {', '.join(RATES)}, not {rate!r}")
    pattern = _PATTERNS[rate]
    periods, rest = divmod(2 * (as_count("k", k) + TAIL_BITS), len(pattern))
    return periods * pattern.count("1") + pattern[:rest].count("1")


class PuncturedConvolutional:
    """Words of `k` payload bits and six zeros of tail, sent as `n` bits.

    >>> code = PuncturedConvolutional(3, "3/4")
    >>> sent = code.encode([[1, 0, 1]])
    >>> code.n, code.decode(1.0 - 2.0 * sent).tolist()
    (12, [[1, 0, 1]])
    """

    batch = 32
    """A call is quickest with a multiple of this many words."""

    def __init__(self, k: int, rate: str = "1/2") -> None:
        self.n = codeword_length(k, rate)
        self.k, self.rate = int(k), rate
        self._kept = np.array([int(mark) for mark in _PATTERNS[rate]], np.uint8)

    def encode(self, bits: ArrayLike) -> Labels:
        """Return word x n bits, from word x k."""
        from dsp.coding import _punctured_kernels as kernels

        messages = as_messages(bits, self.k)
        words = np.empty((len(messages), self.n), np.uint8)
        kernels.encode(messages, self._kept, words)
        return words

    def decode(self, llr: ArrayLike) -> Labels:
        """Return word x k bits: those of the likeliest codeword, by the Viterbi algorithm.

        `llr` is word x n of ln P(0)/P(1), at any scale. NaN counts as 0.
        """
        from dsp.coding import _abreast_kernels, _punctured_kernels

        values = as_llrs(llr, self.n)
        bits = np.empty((len(values), self.k), np.uint8)
        kernels = _abreast_kernels if len(values) >= _FEWEST_ABREAST else _punctured_kernels
        kernels.decode(values, self._kept, bits)
        return bits
