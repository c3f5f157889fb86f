"""The interpolator against tones."""

import numpy as np
import pytest

from dsp.filters.pulses import rrc_pulse
from dsp.filters.resampling import Interpolator
from tests.support.signals import complex_noise


@pytest.mark.parametrize("step", [1.0, 2.0, 1.00002, 2.71828])
@pytest.mark.parametrize("pulse", [None, rrc_pulse(2, 0.2, 25)], ids=["bare", "matched"])
def test_the_interpolator_gives_tones_between_their_samples(pulse, step):
    cycles, taps = np.array([0.03, -0.2, 0.41]), np.ones(1) if pulse is None else pulse
    x = np.exp(2j * np.pi * np.outer(cycles, np.arange(1200))).astype(np.complex64)
    starts = np.array([40.0, 50.37])
    times = starts[:, None] + step * np.arange(333)
    response = np.exp(2j * np.pi * np.outer(cycles, np.arange(len(taps)))) @ taps
    wanted = np.exp(2j * np.pi * cycles[:, None, None] * times) * response[:, None, None]
    np.testing.assert_allclose(Interpolator(pulse).at(x, starts, step, 333), wanted, atol=2e-3)


def test_the_interpolator_reads_zeros_outside():
    x = complex_noise((1, 50))
    np.testing.assert_allclose(
        Interpolator().at(x, -70, 1, 200)[0, 0], np.pad(x[0], (70, 80)), atol=1e-6
    )


@pytest.mark.parametrize("step", [0, 1, 2, 4.00001, 2.37, -3])
@pytest.mark.parametrize("count", [1, 21, 700])
def test_turning_on_the_way_is_turning_first(step, count):
    samples, sampler = complex_noise((2, 3000)), Interpolator(np.hanning(33) / 4, 4)
    starts = np.array([-5000, -20.3, 0, 700.71, 2990.5, 9000])
    turns = np.arange(len(starts)) / 7
    turned = samples * np.exp(2j * np.pi * 0.0123 * np.arange(3000))
    wanted = sampler.at(turned, starts, step, count) * np.exp(2j * np.pi * turns)[:, None]
    found = sampler.at(samples, starts, step, count, turns=turns, turns_per_sample=0.0123)
    # The table's own error, since a group at the edge of what was turned may take the other path.
    np.testing.assert_allclose(found, wanted, atol=2e-3)


@pytest.mark.parametrize(("skipped", "period"), [(16, 80), (13, 50), (7, 8), (3, 5), (20, 20)])
def test_unwanted_values_leave_the_others_as_they_are(skipped, period):
    samples, arguments = complex_noise((2, 900)), ([3.3, 40.6], 2.00001, 400)
    every = Interpolator().at(samples, *arguments)
    some = Interpolator().at(samples, *arguments, unwanted=(skipped, period))
    is_wanted = np.arange(400) % period >= skipped
    assert np.array_equal(some[..., is_wanted], every[..., is_wanted])
    assert (some[..., ~is_wanted] == 0).any() == (skipped >= 8)
