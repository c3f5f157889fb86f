"""Capacity and condition number against their definitions."""

import numpy as np
import pytest

from dsp.mimo.capacity import channel_quality
from tests.support.signals import complex_noise


@pytest.mark.parametrize(
    ("rx", "tx"), [(1, 2), (2, 1), (2, 2), (4, 2), (1, 3), (2, 3), (3, 3), (4, 4), (8, 5)]
)
def test_channel_quality_follows_the_singular_values(rx, tx):
    h = complex_noise((5, rx, tx, 21))
    values = np.linalg.svd(h.transpose(0, 3, 1, 2), compute_uv=False)
    condition_db, capacity = channel_quality(h, np.full(5, 0.1))
    np.testing.assert_allclose(capacity, np.log2(1 + values**2 * 10 / tx).sum(axis=2), atol=1e-4)
    if min(rx, tx) == 1:
        assert condition_db is None
    else:
        np.testing.assert_allclose(
            condition_db, 20 * np.log10(values[..., 0] / values[..., -1]), atol=0.01
        )


@pytest.mark.parametrize("size", [2, 3, 4])
def test_a_keyhole_channel_has_one_stream_and_the_greatest_condition_number(size):
    condition_db, capacity = channel_quality(np.ones((1, size, size, 1)), [0.01])
    assert condition_db.item() == pytest.approx(60)
    assert capacity.item() == pytest.approx(np.log2(1 + 100 * size))
