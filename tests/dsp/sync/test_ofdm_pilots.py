"""Tracking on pilots alone, against the phases that were put in."""

import numpy as np
import pytest

from dsp.sync.ofdm_pilots import follow_pilots
from tests.support.signals import complex_noise

CARRIERS, STRIDE = np.array([-21, -7, 7, 21]), 1.25


def channels(turns, drift, noise):
    """`turns` is frame x pair, at 0 Hz."""
    frames, pairs = turns.shape
    slopes = -drift * STRIDE * np.outer(2 * np.arange(pairs), CARRIERS)
    gains = np.exp(2j * np.pi * np.random.default_rng(1).random((frames, 1, 4)))
    clean = gains * np.exp(2j * np.pi * (turns[..., None] + slopes))
    hiss = complex_noise(clean.shape, seed=2)
    return (clean + hiss * (noise / np.mean(abs(hiss) ** 2)) ** 0.5)[:, :, None, None]


@pytest.mark.parametrize(("frames", "pairs"), [(1, 3000), (4, 400), (200, 8)])
def test_it_finds_frequency_and_clock_under_the_noise(frames, pairs):
    rate, drift, noise = 0.004, 8e-5, 2
    turns = np.tile(2 * rate * np.arange(pairs), (frames, 1))
    found, clock = follow_pilots(channels(turns, drift, noise), CARRIERS, STRIDE, 0.01)
    # Cramér and Rao's bound on the turn over a whole frame, with the loss from squaring.
    sigma = np.sqrt(6 * noise * (1 + noise / pairs) / (4 * frames * pairs)) / (2 * np.pi)
    assert abs(found - rate * (np.arange(2 * pairs) - 0.5)).max() < 5 * sigma
    assert abs(clock - drift) * STRIDE * CARRIERS.std() * 2 * pairs < 5 * sigma


def test_it_follows_a_phase_that_wanders_through_whole_cycles():
    step, noise = 0.02, 0.1
    turns = np.cumsum(np.random.default_rng(3).normal(0, step, (3, 2000)), axis=1)
    found, _ = follow_pilots(channels(turns, 0, noise), CARRIERS, STRIDE, 0.01)
    misses = found.reshape(3, -1, 2).mean(axis=2) - turns
    assert np.ptp(turns, axis=1).max() > 1
    assert misses.std(axis=1).max() < np.sqrt(noise / 8) / (2 * np.pi)  # That of one pair alone.


def test_silence_turns_nothing_and_one_pair_is_refused():
    turns, drift = follow_pilots(np.zeros((2, 5, 1, 1, 4)), CARRIERS, STRIDE, 0.01)
    assert abs(turns).max() + abs(drift) < 1e-9
    with pytest.raises(ValueError, match="2 pairs"):
        follow_pilots(np.ones((2, 1, 1, 1, 4)), CARRIERS, STRIDE, 0.01)
