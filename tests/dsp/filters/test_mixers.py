"""Rotation against the plain formula."""

import numpy as np

from dsp.filters.mixers import rotate
from tests.support.signals import complex_noise


def test_a_long_rotation_stays_exact():
    x, extra = complex_noise((2, 100_003)), complex_noise((1, 100_003)).real.copy()
    turns = 0.3 + np.outer((0.123456789, -0.4), np.arange(x.shape[1]))
    got = rotate(x, turns=0.3, turns_per_sample=(0.123456789, -0.4), phases_rad=extra)
    np.testing.assert_allclose(got, x * np.exp(2j * np.pi * turns + 1j * extra), rtol=2e-5)
