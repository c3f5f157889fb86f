"""The code against convolution, and its decoder against exhaustive search."""

import itertools

import numpy as np
import pytest

from dsp.coding.convolutional import ConvolutionalCode

PACKETS = 19


@pytest.mark.parametrize("generators", [(5, 7), (1, 3), (0o133, 0o171)])
def test_the_decoder_finds_the_cheapest_codeword(generators):
    code, every = (
        ConvolutionalCode(generators),
        np.array(list(itertools.product((0, 1), repeat=8)), np.uint8),
    )
    words, taps = (
        code.encode(every),
        [[int(bit) for bit in f"{g:0{code.memory + 1}b}"] for g in generators],
    )
    assert (
        words[77] == 2 * (np.convolve(every[77], taps[0]) % 2) + np.convolve(every[77], taps[1]) % 2
    ).all()
    soft = np.random.default_rng(1).random((PACKETS, words.shape[1], 4), np.float32)
    places = np.random.default_rng(2).permutation(words.shape[1])
    assert (
        code.decode(soft, places) == every[soft[:, places, words].sum(axis=2).argmin(axis=1)]
    ).all()


def test_a_codeword_is_found_among_other_symbols():
    code, bits = ConvolutionalCode((5, 7)), np.random.default_rng(1).integers(2, size=(PACKETS, 9))
    metrics = code.encode(bits)[..., None] != np.arange(4)
    assert (code.decode(metrics) == bits).all()
    assert (code.decode(np.pad(metrics, ((0, 0), (3, 2), (0, 0))), range(3, 14)) == bits).all()
