import numpy as np
import pytest

from dsp.filters.fft import Transform
from tests.support.signals import complex_noise


@pytest.mark.parametrize("rows", [3, 16, 21])
@pytest.mark.parametrize(
    "outputs", [np.r_[12:16, 0:16], np.r_[0, 2, 1, 3:16]], ids=["wrapped", "out of order"]
)
def test_outputs_may_come_in_any_order(outputs, rows):
    x = complex_noise((rows, 16))
    got = Transform(16, range(16), outputs, inverse=False)(x)
    np.testing.assert_allclose(got, np.fft.fft(x, norm="ortho")[:, outputs], atol=1e-5)
