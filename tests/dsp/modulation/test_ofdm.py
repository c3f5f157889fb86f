"""OFDM against the plain DFT."""

import numpy as np
import pytest

from dsp.modulation.ofdm import Multicarrier
from tests.support.signals import complex_noise


@pytest.mark.parametrize("size", [2, 4, 48, 64, 75, 1024])
def test_ofdm_is_the_dft_behind_a_copy_of_its_end(size):
    used, prefix = np.delete(np.arange(size) - size // 2, size // 2), size // 4
    carriers, spectra = Multicarrier(size, prefix, used), complex_noise((3, 7, size - 1))
    times = np.arange(-prefix, size)
    wanted = (spectra @ np.exp(2j * np.pi * np.outer(used, times) / size)).reshape(
        3, -1
    ) / size**0.5
    samples = carriers.modulate(spectra)
    np.testing.assert_allclose(samples, wanted, atol=1e-5)
    early = carriers.demodulate(samples, prefix)
    np.testing.assert_allclose(early, spectra * carriers.delay(np.array(prefix)), atol=1e-5)
