"""Rate-1/2 convolutional codes that end in the zero state, and their soft Viterbi decoder."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Indices, Labels, as_labels, as_real
from dsp.checks import check_shape
from dsp.coding import _convolutional_kernels as kernels
from dsp.simd.packets import empty_lanes, from_lanes

_MOST_MEMORY = 15  # The encoder's register has 16 bits.


class ConvolutionalCode:
    """A generator's highest bit taps the newest input. The first generator gives the first bit."""

    def __init__(self, generators: tuple[int, int]) -> None:
        if len(generators) != 2 or min(generators) < 0:
            raise ValueError(f"a rate-1/2 code has two generators of 0 or more, not {generators}")
        self.memory = int(max(generators)).bit_length() - 1
        if not 1 <= self.memory <= _MOST_MEMORY:
            raise ValueError(f"generators {generators} need a memory of 1 to {_MOST_MEMORY} bits")
        registers = np.arange(2 << self.memory)
        first, second = (np.bitwise_count(registers & int(taps)) & 1 for taps in generators)
        self._outputs: Labels = (2 * first + second).astype(np.uint8)

    def encode(self, bits: ArrayLike) -> Labels:
        """Return 2 (bits * g0 mod 2) + (bits * g1 mod 2), where * is convolution.

        packet x bit -> packet x symbol, with a tail of `memory` symbols.

        >>> ConvolutionalCode((0o7, 0o5)).encode([[1, 0, 1]]).tolist()
        [[3, 2, 0, 2, 3]]
        """
        data = as_labels(bits)
        count = check_shape("bits", data, packet=None, bit=None)[1] + self.memory
        if data.max(initial=0) > 1:
            raise ValueError("bits must be 0 or 1")
        padded = np.zeros((len(data), count + self.memory), np.uint16)
        padded[:, self.memory : count] = data
        return self._outputs[sum(padded[:, k : k + count] << k for k in range(self.memory + 1))]

    def decode(self, soft_metrics: ArrayLike, places: ArrayLike | None = None) -> Labels:
        """Return packet x bit: the bits whose codeword c has the least sum of metric[t, c[t]].

        `soft_metrics` is packet x symbol x label. If the codeword was interleaved, its symbol t
        lies at `places[t]`.

        >>> received = np.array([[3, 2, 1, 2, 3]])  # One bit is wrong.
        >>> distances = np.bitwise_count(received[..., None] ^ np.arange(4))
        >>> ConvolutionalCode((0o7, 0o5)).decode(distances).tolist()
        [[1, 0, 1]]
        """
        metrics = np.asarray(soft_metrics)
        packets, count, _ = check_shape("soft_metrics", metrics, packet=None, symbol=None, label=4)
        order = np.arange(count) if places is None else _checked_places(places, count)
        if len(order) < self.memory:
            raise ValueError(
                f"{len(order)} symbols are fewer than the code's tail of {self.memory}"
            )
        bits = empty_lanes(packets, order.shape, np.uint8)
        kernels.decode(as_real(metrics.transpose(1, 2, 0)), order, self._outputs, bits)
        return from_lanes(bits[:, : len(order) - self.memory], packets)


def _checked_places(places: ArrayLike, count: int) -> Indices:
    given = np.asarray(places)
    check_shape("places", given, symbol=None)
    is_whole = given.dtype.kind in "iu" or (given % 1 == 0).all()
    if given.size and not (is_whole and given.min() >= 0 and given.max() < count):
        raise ValueError(f"places must be whole numbers from 0 to {count - 1}")
    return given.astype(np.intp)
