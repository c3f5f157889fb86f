"""Schmidl and Cox's test, at any period."""

import numpy as np
import pytest

from dsp.sync.repetition import repetition_ends
from tests.support.signals import complex_noise


@pytest.mark.parametrize("period", [4, 8, 15, 16, 17, 32, 64])
def test_the_end_and_the_frequency_are_found(period):
    cycles, skip = 0.002, 3
    burst = np.pad(np.tile(complex_noise(period), 12), (20 * period + skip, 20 * period))
    y = burst * np.exp(2j * np.pi * cycles * np.arange(len(burst)))
    ends, found = repetition_ends(y + 0.5 + 0.01 * complex_noise((2, len(y)), seed=2), period, skip)
    assert ends.tolist() == [32 * period + skip]
    # The phase over a period is off by about 0.01 / sqrt(12 period) radians.
    assert 2 * np.pi * period * abs(found[0] - cycles) < 5 * 0.01 / (12 * (period - 1)) ** 0.5


@pytest.mark.parametrize("period", [2, 4, 16, 40])
def test_noise_repeats_nothing(period):
    assert not len(repetition_ends(complex_noise((1, 100_000)), period)[0])


@pytest.mark.parametrize("length", [0, 5, 16, 40])
def test_too_few_samples_hold_no_repetition(length):
    assert not len(repetition_ends(complex_noise((1, length)), 16, 7)[0])
