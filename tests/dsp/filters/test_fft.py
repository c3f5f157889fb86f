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


@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize("size", [8, 9, 16, 32, 48, 64, 128, 256, 512, 4096])
def test_each_mix_of_radices_gives_the_dft(size, inverse):
    chance = np.random.default_rng(size)
    inputs, outputs = (
        chance.permutation(size)[: max(8, size - 3)],
        chance.integers(size, size=size + 5),
    )
    x, grid = complex_noise((11, len(inputs) + 3)), np.zeros((11, size), complex)
    grid[:, inputs] = x[:, 2:-1]
    wanted = (np.fft.ifft if inverse else np.fft.fft)(grid, norm="ortho")[:, outputs]
    got = Transform(size, inputs, outputs, inverse=inverse)(x, 2)
    np.testing.assert_allclose(got, wanted, atol=1e-5)
