import itertools

import numpy as np

import linklab

PARITY = [[1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]]


@linklab.code("hamming")
class Hamming:
    """The (7, 4) Hamming code, decoded by trying every codeword."""

    def __init__(self):
        self.k, self.n = 4, 7
        self.messages = np.array(list(itertools.product([0, 1], repeat=4)))

    def encode(self, bits):
        return np.hstack([bits, bits @ PARITY % 2])

    def decode(self, llr, *, soft: bool = True):
        evidence = llr if soft else np.sign(llr)
        costs = evidence @ self.encode(self.messages).T
        return self.messages[costs.argmin(axis=1)]
