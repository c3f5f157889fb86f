import numpy as np

from dsp.filters.passband import carrier_wave, mix_down, mix_up
from tests.support.signals import complex_noise


def test_mixers():
    baseband, carrier = complex_noise((2, 37)), carrier_wave(0.23, 37)
    wave = np.sqrt(2) * np.exp(2j * np.pi * 0.23 * (np.arange(37) + 0.5))
    passband = mix_up(baseband, carrier)
    assert np.allclose(passband, (baseband * wave).real, atol=1e-5)
    assert np.allclose(mix_down(passband, carrier), passband * wave.conj(), atol=1e-5)
