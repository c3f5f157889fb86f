"""The weighted EVM against its formula."""

import numpy as np
import pytest

from dsp.mimo.evm import weighted_error_energy
from tests.support.signals import complex_noise


@pytest.mark.parametrize("parts", [1, 300])
@pytest.mark.parametrize("width", [1, 8, 49])
def test_each_error_is_weighted_by_its_gain(width, parts):
    y, x = complex_noise((3, 600, width)), complex_noise((3, 600, width), seed=2)
    gains = np.random.default_rng(3).random((3, parts, width))
    weights = gains.repeat(600 // parts, axis=1)
    wanted = [(weights * abs(values) ** 2).sum(axis=(1, 2)) for values in (y - x, x)]
    np.testing.assert_allclose(weighted_error_energy(y, x, gains).by_frame.T, wanted, rtol=1e-5)
