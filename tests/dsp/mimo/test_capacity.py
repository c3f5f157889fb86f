"""Capacity and condition number against their definitions."""

import numpy as np
import pytest

from dsp.mimo.capacity import channel_quality, estimated_quality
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


@pytest.mark.parametrize("noise", [3, 0.3])
@pytest.mark.parametrize(("rx", "tx"), [(1, 1), (1, 2), (2, 2), (4, 2), (2, 3), (4, 4)])
def test_an_estimate_s_error_adds_nothing_to_the_capacity(rx, tx, noise):
    h, n0 = complex_noise((1, rx, tx, 5000)), [noise]
    estimate = h + complex_noise(h.shape, seed=2) * (noise * tx / 32) ** 0.5
    true = channel_quality(h, n0)[1]
    plain, miss = (
        channel_quality(estimate, n0)[1] - true,
        estimated_quality(estimate, n0, 32, n0)[1] - true,
    )
    margin = 4.5 * miss.std() / miss.size**0.5
    assert abs(miss.mean()) < margin
    assert plain.mean() > miss.mean()
