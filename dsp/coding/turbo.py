"""The LTE turbo code of 3GPP TS 36.212, and its scaled max-log-MAP decoder."""

import bisect
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.arrays import Indices, Labels
from dsp.checks import as_count
from dsp.coding.codewords import as_llrs, as_messages
from dsp.coding.turbo_tables import SIZES, TAIL_BITS, interleaver, rate_matching

_LANES = 32
_SHORTEST_WINDOW = 128

_HIGHEST_RATE = 0.93


class LteTurbo:
    """Words of `k` bits, one of `SIZES`, sent as `n` bits. There is no CRC.

    At n = 3 k + 12, the default, a word is x, z, z' for each bit, then the two encoders' tails.
    Any other n is the output of the standard's rate matching, at redundancy version 0.
    `decode` works on `batch` words at once, and fewer take as long.

    >>> code = LteTurbo(40, 100)
    >>> message = np.arange(40)[None] % 2
    >>> bits, iterations = code.decode(4.0 - 8.0 * code.encode(message))
    >>> np.array_equal(bits, message)
    True
    """

    def __init__(self, k: int, n: int | None = None) -> None:
        if k not in SIZES:
            above = bisect.bisect(SIZES, k)
            nearest = " or ".join(map(str, SIZES[max(above - 1, 0) : above + 1]))
            raise ValueError(f"the LTE turbo code has no k of {k}: the nearest is {nearest}")
        self.k = int(k)
        self.n = 3 * self.k + TAIL_BITS if n is None else as_count("n", n, self.k + 1)
        # Every size divides by its count of windows, as the standard means it to.
        self._windows = 1 << max(self.k // _SHORTEST_WINDOW, 1).bit_length() - 1
        self.batch = _LANES // self._windows

    @property
    def is_decodable(self) -> bool:
        """Whether words decode without noise. Up to LTE's highest rate they do at every k."""
        if self.k <= _HIGHEST_RATE * self.n:
            return True
        bits = np.random.default_rng(0).integers(0, 2, (32, self.k))
        decoded, _ = self.decode(20 - 40.0 * self.encode(bits), iterations=50)
        return np.array_equal(decoded, bits)

    def encode(self, bits: ArrayLike) -> Labels:
        """Return word x n bits, from word x k."""
        from dsp.coding import _turbo_kernels as kernels

        messages = as_messages(bits, self.k)
        words = np.empty((len(messages), self.n), np.uint8)
        kernels.encode(messages, self._interleaver, self._places, words)
        return words

    def decode(self, llr: ArrayLike, *, iterations: int = 6) -> tuple[Labels, NDArray[np.int32]]:
        """Return word x k bits, and the iterations that each word took.

        `llr` is word x n of ln P(0)/P(1), at any scale. NaN counts as 0. Extrinsic LLRs are
        scaled by 3/4, except those that enter the last iteration. A word stops early once both
        constituent decoders agree on every bit, and none is in doubt.
        """
        from dsp.coding import _turbo_kernels as kernels

        most = as_count("iterations", iterations)
        values = as_llrs(llr, self.n)
        bits, used = np.empty((len(values), self.k), np.uint8), np.empty(len(values), np.int32)
        kernels.decode(values, self._places, *self._exchange, most, bits, used)
        return bits, used

    @cached_property
    def _interleaver(self) -> NDArray[np.uint16]:
        return interleaver(self.k).astype(np.uint16)

    @cached_property
    def _places(self) -> NDArray[np.uint16]:
        """The rate matcher's choice of bits; empty for the plain codeword."""
        is_plain = self.n == 3 * self.k + TAIL_BITS
        return rate_matching(self.k, 0 if is_plain else self.n).astype(np.uint16)

    @cached_property
    def _exchange(self) -> tuple[Indices, NDArray[np.int16]]:
        """Return where each decoder's step goes in the other, and each lane's source there.

        They are decoder x step, and decoder x step x lane. A lane holds one window of a word. The
        interleaver is contention-free: it takes one step of all windows to one step of all windows.
        """
        forward = self._interleaver.astype(np.intp)
        length = self.k // self._windows
        targets = np.stack([np.argsort(forward), forward]).reshape(2, self._windows, length)
        windows = np.argsort(targets // length, axis=1).transpose(0, 2, 1)
        sources = windows[:, :, None] + np.arange(0, _LANES, self._windows)[:, None]
        return targets[:, 0] % length, sources.reshape(2, length, _LANES).astype(np.int16, "C")
