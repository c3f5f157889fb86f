"""Framing and counting of streams, against plain indexing."""

import numpy as np
import pytest

from dsp.mimo.multiplexing import Framer, stream_errors
from tests.support.signals import complex_noise


@pytest.mark.parametrize(
    ("width", "pilots"), [(1, []), (64, []), (49, [0, 1, 9, 30, 48]), (21, [3, 12])]
)
def test_data_lies_among_the_known_symbols(width, pilots):
    known, columns = complex_noise((6, 3, width)), np.delete(np.arange(width), pilots)
    framer, wanted = Framer(known, pilots, 2), np.stack([known, known])
    for seed in 2, 3:
        wanted[:, 2:, :, columns] = data = complex_noise((2, 4, 3, len(columns)), seed=seed)
        np.testing.assert_allclose(framer(data), wanted.transpose(2, 0, 1, 3) / 3**0.5, atol=1e-6)
    with pytest.raises(ValueError, match="holds 6 symbols"):
        framer(np.ones((2, 7, 3, len(columns))))


@pytest.mark.parametrize("width", [1, 16, 49])
def test_each_stream_has_its_own_errors(width):
    sent, decided = np.random.default_rng(1).integers(256, size=(2, 40, 3, width))
    assert (
        stream_errors(sent, decided) == np.bitwise_count(sent ^ decided).sum(axis=(0, 2)).tolist()
    )
