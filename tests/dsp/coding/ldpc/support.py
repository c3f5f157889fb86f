"""Channels, and a plain decoder to compare with."""

import numpy as np

from dsp.coding.ldpc import MatrixLdpc
from dsp.coding.ldpc.graph import ERASED, KNOWN_ZERO


def published_matrix(shared, name):
    """Return the checks and n of an alist file."""
    text = (shared / "codes" / "alist" / name).read_text()
    lines = [line.split() for line in text.splitlines() if line.strip() and line[0] != "#"]
    n, m = map(int, lines[0])
    return [[int(bit) - 1 for bit in line if bit != "0"] for line in lines[4 + n :][:m]], n


def random_code(n, seed=0):
    """Return a code with half as many checks as bits, of 1 to 9 bits each."""
    rng = np.random.default_rng(seed)
    return MatrixLdpc([rng.choice(n, rng.integers(1, 10), False) for _ in range(n // 2)], n)


def over_awgn(code, ebn0_db, words, rng):
    """Return random messages, and their LLRs after BPSK."""
    bits = rng.integers(0, 2, (words, code.k), np.uint8)
    mean = 4 * code.k / code.n * 10 ** (float(ebn0_db) / 10)
    noise = rng.standard_normal((words, code.n), np.float32) * (2 * mean) ** 0.5
    return bits, noise + np.float32(mean) * (1 - 2 * code.encode(bits).view(np.int8))


def failures(code, bits, llr, **options):
    return int((code.decode(llr, **options)[0] != bits).any(axis=1).sum())


def plain_sum_product(code, llr, iterations):
    """Decode one word by the tanh rule, in float64."""
    graph = code.graph
    beliefs = np.select([graph.sources == ERASED, graph.sources == KNOWN_ZERO], [0, 1e3], 0.0)
    beliefs[graph.sources >= 0] = llr[graph.sources[graph.sources >= 0]]
    beliefs = np.r_[beliefs, np.inf]
    z = graph.z
    layers = [np.array([c * z + (np.arange(z) + s) % z for c, s in row]) for row in graph.layers]
    if graph.has_gap:
        layers[0][0, 0] = -1
    messages = [np.zeros(bits.shape) for bits in layers]
    for iteration in range(1, iterations + 1):
        for bits, old in zip(layers, messages, strict=True):
            tanh = np.tanh((beliefs[bits] - old) / 2)
            others = np.array([np.delete(tanh, i, 0).prod(axis=0) for i in range(len(bits))])
            new = 2 * np.arctanh(others.clip(-1 + 1e-16, 1 - 1e-16))
            np.add.at(beliefs, bits, new - old)
            old[:] = new
        if iteration == iterations or not any(
            ((beliefs[bits] < 0).sum(axis=0) % 2).any() for bits in layers
        ):
            return beliefs[: code.k] < 0, iteration
