import numpy as np
import pytest

from dsp.equalization.linear import PathFit, PulseResponse, adapt, equalize, mmse_weights
from dsp.filters.pulses import rrc_pulse
from dsp.sync.pilots import known_symbols


def gaussian(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


@pytest.mark.parametrize(("taps", "instants"), [(1, 1), (5, 23), (31, 100)])
def test_the_filter_is_a_correlation(taps, instants):
    y, weights = gaussian(1, 3, 2, 4, instants), gaussian(2, 3, 2, taps)
    windows = np.lib.stride_tricks.sliding_window_view(y, taps, axis=3)
    plain = np.einsum("fprkt,fpt->frk", windows, weights)
    np.testing.assert_allclose(equalize(y, weights), plain, atol=1e-4)


def test_a_long_equaliser_is_unbiased_and_has_the_textbook_sinr():
    taps, noise = np.array([0.2, 1, 0.6j]), 0.05
    found = mmse_weights([[taps]], [noise], np.eye(61), [30])
    mmse = np.mean(noise / (abs(np.fft.fft(taps, 4096)) ** 2 + noise))
    assert found.error[0, 0] == pytest.approx(mmse / (1 - mmse), rel=1e-4)
    weights = found.weights[0, 0, 0]
    assert weights[29:32] @ taps == pytest.approx(1, abs=1e-5)
    left = found.error - found.interference
    assert left[0, 0] == pytest.approx(noise * np.sum(abs(weights) ** 2), rel=1e-4)


def test_paths_between_the_symbols_are_found():
    pulse = PulseResponse(rrc_pulse(8, 0.35, 12), 8, 2)
    known = known_symbols("test", (2, 128))
    true = pulse.of_paths([-2.6, 0, 4.13], 12) @ [0.3j, 1, -0.5]
    fit = PathFit(known, pulse, reach=12, silence=12)
    y = [[np.convolve(known[1], phase)[12:][fit.rows] for phase in true]]
    np.testing.assert_allclose(fit.fit(y, np.array([1])).response[0], true, atol=3e-3)


def test_decisions_follow_an_echo_that_grows():
    sent, points = known_symbols("test", (2000,)), np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    y = sent + np.linspace(0, 0.4j, 2000) * np.roll(sent, 1)
    errors = [
        np.mean(abs(adapt(y, 0 * y, points / 2**0.5, taps=9, steps=(step, 0)).symbols - sent) ** 2)
        for step in (0, 0.3)
    ]
    assert errors[0] == pytest.approx(0.16 / 3, rel=0.01)
    assert errors[1] < errors[0] / 100
