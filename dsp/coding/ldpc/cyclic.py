"""Encoding a quasi-cyclic code: each column of parity is a sum of shifted columns before it."""

from collections import Counter

import numpy as np

from dsp.arrays import Labels
from dsp.coding.ldpc.graph import VECTOR_BYTES, Layer


class CyclicEncoder:
    """Each of `sums` makes one more column after the message's `columns`, from its blocks."""

    def __init__(self, z: int, columns: int, sums: list[Layer]) -> None:
        self._z, self._columns = z, columns
        self._starts = np.cumsum([0, *map(len, sums)]).astype(np.uint32)
        stride = 2 * z + VECTOR_BYTES
        blocks = [column * stride + shift for terms in sums for column, shift in terms]
        self._blocks = np.array(blocks, np.uint32)

    def parity(self, message: Labels) -> Labels:
        """word x bit -> word x parity bit. Zeros fill the message's columns."""
        from dsp.coding.ldpc import _encoder_kernels as kernels

        (words, k), first = message.shape, self._columns * self._z
        end = first + (len(self._starts) - 1) * self._z
        coded = np.empty((words, end + VECTOR_BYTES), np.uint8)
        coded[:, :k], coded[:, k:first] = message, 0
        kernels.add_columns(self._z, self._columns, self._starts, self._blocks, coded)
        return coded[:, first:end]


def dual_diagonal_encoder(z: int, columns: int, layers: list[Layer], core: int) -> CyclicEncoder:
    """Return the encoder of a matrix like those of 5G NR and 802.11n.

    In the sum of the first `core` layers, all parity cancels but one block of its first column.
    Each other column is then the last of some layer.
    """
    counts = Counter(block for layer in layers[:core] for block in layer)
    total = sorted(block for block, count in counts.items() if count % 2)
    sums = []
    for *known, (_, turn) in [total, *layers[: core - 1], *layers[core:]]:
        sums.append([(column, (shift - turn) % z) for column, shift in known])
    return CyclicEncoder(z, columns, sums)
