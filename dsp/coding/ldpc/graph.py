"""A parity-check matrix as layers of cyclic shifts, and how a decoder lays it out in memory."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Indices

Layer: TypeAlias = list[tuple[int, int]]
"""z checks, as blocks (column, shift): check i touches bit (i + shift) mod z of the column."""

Addresses: TypeAlias = NDArray[np.uint32]

ERASED, KNOWN_ZERO = -1, -2
VECTOR_BYTES = 64  # `dsp.simd.narrow.BYTES`, which cannot be imported without numba.


@dataclass(frozen=True)
class Graph:
    """The bits lie in columns of `z`, and begin with the message. Any matrix is one with z = 1."""

    z: int
    layers: list[Layer]
    sources: Indices
    """For each bit, the index of its LLR, or `ERASED` or `KNOWN_ZERO`."""
    has_gap: bool = False
    """Whether the very first check lacks its bit of the first block, as in DVB-S2."""

    def unreachable(self) -> NDArray[np.bool_]:
        """Mark the erased bits that no passing of messages finds, even without noise."""
        is_unknown, along = self.sources == ERASED, np.arange(self.z)
        layers = [
            np.array([column * self.z + (along + shift) % self.z for column, shift in layer])
            for layer in self.layers
        ]
        while True:
            before = np.count_nonzero(is_unknown)
            for bits in layers:
                is_unknown[bits[:, is_unknown[bits].sum(axis=0) == 1]] = False
            if np.count_nonzero(is_unknown) == before:
                return is_unknown


class Layout(NamedTuple):
    """A graph as addresses, for vectors of some number of lanes.

    A column holds its bits for `words` words, word by word within each bit. A layer stores it
    turned to its own shift, so that stores are aligned, and repeats the first vector after the
    end, so that a load may wrap. A slot is one vector of one block; those of a layer go vector by
    vector, and block by block within each.
    """

    words: int
    length: int
    """The values of a column: z times `words`."""
    vectors: int
    """The vectors that cover them."""
    stride: int
    """From one column to the next."""
    starts: Indices
    """The first block of each layer, and the end of the last."""
    first_reads: Addresses
    """Where each slot loads from in the first iteration, which finds no column turned."""
    reads: Addresses
    resting_reads: Addresses
    """The same between iterations."""
    writes: Addresses
    """Where each block stores its column: in a spare one if its layer has that column already."""
    repeat_starts: Addresses
    repeats: Addresses
    """Those blocks x (first slot, address of the column, turn from the block before)."""
    has_gap: bool
    sources: Addresses
    """As the graph's, with the two special values counted from the end of the LLRs."""
    runs: NDArray[np.int32]
    """For each column, its first source if the others follow in order, or else -1."""
    resting_turns: Indices
    lone_columns: Indices
    """The addresses of those whose bits have one check each."""
    memory: Indices
    """Where the decoder's beliefs, messages, scratch, previous messages and inputs end."""


def words_abreast(z: int, lanes: int) -> int:
    """Return how many words share a vector: a power of two, and 1 unless columns are short."""
    return 1 << (lanes // z).bit_length() - 1 if 4 * z <= lanes else 1


def lay_out(graph: Graph, llr_count: int, lanes: int) -> Layout:
    z, words = graph.z, words_abreast(graph.z, lanes)
    length, columns = z * words, len(graph.sources) // z
    vectors = -(-length // lanes)
    stride = (vectors + (z > 1)) * lanes
    starts = np.cumsum([0, *map(len, graph.layers)])
    column, shift = np.array([block for layer in graph.layers for block in layer]).T
    layer = np.repeat(np.arange(len(graph.layers)), np.diff(starts))
    slots = (vectors - 1) * starts[layer] + np.arange(len(layer))
    along = np.arange(vectors)[:, None]

    def reads(turns: Indices) -> Addresses:
        table = np.empty(vectors * len(layer), np.uint32)
        offsets = ((shift - turns) * words + lanes * along) % length
        table[slots + along * np.diff(starts)[layer]] = column * stride + offsets
        return table

    resting = np.zeros(columns, np.intp)
    first_turns, _ = _follow_turns(graph.layers, resting)
    turns, repeats = _follow_turns(graph.layers, resting)
    repeated, steps = np.array(repeats, np.intp).reshape(-1, 2).T
    writes = column * stride
    writes[repeated] = columns * stride
    sources = (graph.sources % (llr_count + 2)).reshape(columns, z)
    in_order = (np.diff(sources) == 1).all(axis=1)
    widest = vectors * max(map(len, graph.layers))
    inputs = words * (llr_count + 2) // lanes + 2
    sizes = (columns + 1) * stride // lanes, vectors * len(layer), 4 * widest, widest, inputs
    return Layout(
        words=words,
        length=length,
        vectors=vectors,
        stride=stride,
        starts=starts,
        first_reads=reads(first_turns),
        reads=reads(turns),
        resting_reads=reads(resting[column]),
        writes=_addresses(writes),
        repeat_starts=_addresses(np.searchsorted(repeated, starts)),
        repeats=_addresses(np.c_[slots[repeated], column[repeated] * stride, steps % z * words]),
        has_gap=graph.has_gap,
        sources=_addresses(sources.ravel()),
        runs=np.where(in_order, sources[:, 0], -1).astype(np.int32),
        resting_turns=resting,
        lone_columns=stride * np.flatnonzero(np.bincount(column) == 1),
        memory=lanes * np.cumsum(sizes),
    )


def _follow_turns(layers: list[Layer], turns: Indices) -> tuple[Indices, list[tuple[int, int]]]:
    """Take the columns' `turns` through an iteration.

    Return how each block finds its column, and (block, further turn) where a layer repeats one.
    """
    now = turns.tolist()
    found: list[int] = []
    repeats = []
    for layer in layers:
        seen, first = set(), len(found)
        found += [now[column] for column, _ in layer]
        for block, (column, shift) in enumerate(layer, first):
            if column in seen:
                repeats.append((block, shift - now[column]))
            seen.add(column)
            now[column] = shift
    turns[:] = now
    return np.array(found), repeats


def _addresses(values: Indices) -> Addresses:
    """Unsigned, so that numba does not test them for counting from the end."""
    return np.ascontiguousarray(values, np.uint32)
