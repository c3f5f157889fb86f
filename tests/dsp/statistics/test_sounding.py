"""Channel statistics, on channels that plain numpy draws."""

from collections import Counter

import numpy as np
import pytest
from scipy import linalg

from dsp.statistics.sounding import ChannelSounder, channel_statistics

K, SIZE, PREFIX = np.r_[-100:0, 1:101], 256, 64
NOISE = 10**-1.5
DELAYS, POWERS = np.array([0, 2.5, 7, 20.3]), np.array([0.4, 0.3, 0.2, 0.1])


def normal(random, *shape):
    return random.normal(size=(*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def statistics(gains, delays=DELAYS, bursts=60, noise=NOISE):
    """`gains` gives one burst's frame x rx x tx x path. Each frame has a phase of its own."""
    random, sounder, total = np.random.default_rng(1), ChannelSounder(K, SIZE, PREFIX), Counter()
    for _ in range(bursts):
        h = gains(random) @ np.exp(-2j * np.pi * np.outer(delays, K) / SIZE)
        h = h * np.exp(2j * np.pi * random.random((len(h), 1, 1, 1)))
        total.update(
            sounder.sums(h + np.sqrt(noise) * normal(random, *h.shape), noise, range(len(h)))
        )
    return channel_statistics(total)


def clarke(random, doppler):
    """A sum of 8 plane waves for each path."""
    shifts = doppler * np.cos(2 * np.pi * random.random((2, 2, 4, 8)))
    waves = np.exp(2j * np.pi * np.multiply.outer(np.arange(40), shifts))
    return (waves * normal(random, 2, 2, 4, 8)).sum(axis=-1) * np.sqrt(POWERS / 8)


@pytest.mark.parametrize("noise", [NOISE, 1])
def test_spread_and_coherence_bandwidth(noise):
    found = statistics(lambda random: normal(random, 20, 2, 2, 4) * np.sqrt(POWERS), noise=noise)
    lags = np.linspace(0, 100, 10_001)
    correlation = abs(np.exp(2j * np.pi * np.outer(lags, DELAYS) / SIZE) @ POWERS)
    # 4,800 fades leave each path's power uncertain by 1.4%.
    assert found.delay_spread == pytest.approx(
        np.sqrt(POWERS @ DELAYS**2 - (POWERS @ DELAYS) ** 2), rel=0.04
    )
    assert found.coherence_bandwidth == pytest.approx(lags[(correlation < 0.5).argmax()], rel=0.08)
    assert found.power == pytest.approx(1, rel=0.04)
    assert (found.k_factor, found.doppler) == (None, None)
    assert max(found.rx_correlation, found.tx_correlation) < 0.04


@pytest.mark.parametrize("noise", [1e-6, NOISE, 3])
def test_a_flat_channel_that_stands_still_is_unresolved(noise):
    found = statistics(lambda _: np.ones((20, 2, 2, 1)), [0], noise=noise)
    assert found[1:] == (None,) * 6


def test_two_echoes_that_stand_still_have_only_a_spread():
    found = statistics(lambda _: np.ones((20, 1, 1, 1)) * [1, 0.5], [0, 10], 3)
    assert found.delay_spread == pytest.approx(4, rel=0.02)
    assert found[3:] == (None,) * 4


@pytest.mark.parametrize("echo", [0.5, -0.5, 0.5j])
@pytest.mark.parametrize("delay", [3.5, 8, 14])
def test_the_empty_subcarrier_at_dc_does_not_move_the_spread(echo, delay):
    k = np.r_[-25:0, 1:26]
    h = np.tile(1 + echo * np.exp(-2j * np.pi * k * delay / 64), (3, 1, 1, 1))
    found = channel_statistics(ChannelSounder(k, 64, 16).sums(h, 0, None))
    assert found.delay_spread == pytest.approx(0.4 * delay, rel=0.02)


def test_noise_has_an_empty_profile_though_dc_is_interpolated():
    k, frames = np.r_[-25:0, 1:26], 20_000
    profile = ChannelSounder(k, 64, 16).profile(normal(np.random.default_rng(1), frames, 1, 1, 50))
    assert abs(profile.power).max() < 5 * profile.floor / np.sqrt(frames)


def test_a_channel_that_outlasts_the_prefix_has_no_spread():
    found = statistics(lambda random: normal(random, 20, 1, 1, 3), [0, 30, 90], 10)
    assert found.delay_spread is None


@pytest.mark.parametrize("doppler", [0.001, 0.01, 0.15])
def test_doppler(doppler):
    assert statistics(lambda random: clarke(random, doppler)).doppler == pytest.approx(
        doppler, rel=0.1
    )


def test_few_fades_give_no_doppler():
    assert statistics(lambda random: clarke(random, 0.01), bursts=5).doppler is None


@pytest.mark.parametrize("k_db", [3, 12])
def test_the_rician_factor(k_db):
    found = statistics(lambda random: 10 ** (k_db / 20) + normal(random, 40, 2, 2, 1), [0])
    assert 10 * np.log10(found.k_factor) == pytest.approx(k_db, abs=0.6)


def test_the_correlation_of_antennas():
    rx, tx = (np.linalg.cholesky([[1, r], [r, 1]]) for r in (0.8, 0.3))
    found = statistics(
        lambda random: np.einsum("ar,bt,frtp->fabp", rx, tx, normal(random, 20, 2, 2, 4))
    )
    assert (found.rx_correlation, found.tx_correlation) == pytest.approx((0.8, 0.3), abs=0.03)


def kronecker(random, frames, antennas, correlation):
    roots = (
        np.linalg.cholesky(linalg.toeplitz(r ** np.arange(n)) + 1e-12 * np.eye(n))
        for n, r in zip(antennas, correlation, strict=True)
    )
    return np.einsum("ar,bt,frtp->fabp", *roots, normal(random, frames, *antennas, 1))


@pytest.mark.parametrize(("antennas", "k_db"), [((2, 3), 3), ((4, 4), 12), ((3, 2), -np.inf)])
def test_a_line_of_sight_from_any_direction_is_not_taken_for_correlation(antennas, k_db):
    steered = np.exp(1j * np.add.outer(np.arange(antennas[0]), -2 * np.arange(antennas[1])))
    direct = 10 ** (k_db / 20) * steered[..., None]
    found = statistics(lambda random: direct + kronecker(random, 60, antennas, (0.7, 0.2)), [0], 40)
    # 2,400 fades leave a correlation uncertain by 0.015 at each of at least 3 couples of pairs.
    assert (found.rx_correlation, found.tx_correlation) == pytest.approx((0.7, 0.2), abs=0.05)


def test_antennas_that_fade_together_count_as_one():
    """16 copies of 100 fades must not pass for 1,600, by which Rayleigh fading would look Rician."""
    random, sounder = np.random.default_rng(1), ChannelSounder(K[:4], SIZE, PREFIX)
    for _ in range(100):
        h = normal(random, 100, 1, 1, 1) * np.ones((4, 4, 4))
        found = channel_statistics(sounder.sums(h, 0, range(100)))
        assert found.k_factor is None
        assert found.rx_correlation in (None, pytest.approx(1))
