import numpy as np
import pytest
from scipy import signal

from dsp.filters.occupancy import BINS, Occupancy


def noise(count, power=1e-4):
    parts = np.random.default_rng(1).normal(0, (power / 2) ** 0.5, 2 * count)
    return parts.astype(np.float32).view(np.complex64)


def sums_of(row):
    sums = Occupancy(1, is_complex=np.iscomplexobj(row))
    sums.add(row[None])
    return sums


def test_the_spectrum_is_welchs():
    samples = noise(50_000)
    _, wanted = signal.welch(
        samples, nperseg=BINS, detrend=False, return_onesided=False, scaling="spectrum"
    )
    assert sums_of(samples).spectrum[0] == pytest.approx(np.fft.fftshift(wanted), rel=1e-4)


@pytest.mark.parametrize("count", [BINS, 8 * BINS, 400 * BINS])
@pytest.mark.parametrize("is_complex", [True, False])
def test_noise_is_free_and_is_its_own_floor(count, is_complex):
    found = sums_of(noise(count) if is_complex else noise(count, 2e-4).real).findings(0)
    assert (found.state, found.line_cycles, found.occupied_share) == ("free", None, 0)
    # A quartile of 400 bins, about half of them independent, errs by 2 / sqrt(samples / 5) at most.
    assert found.noise == pytest.approx(1e-4, rel=3 * 2 / (count / 5) ** 0.5)


@pytest.mark.parametrize("bins", [-300.5, 0, 17.3, 99.8])
def test_a_tone_between_bins_has_its_frequency_and_power(bins):
    tone = 0.5 * np.exp(2j * np.pi * bins / BINS * np.arange(50_000))
    found = sums_of(tone + noise(50_000)).findings(0)
    assert found.state == "busy"
    assert found.line_cycles * BINS == pytest.approx(bins, abs=0.01)
    assert found.line_power == pytest.approx(0.25, rel=0.01)
    assert found.noise == pytest.approx(1e-4, rel=0.06)


def test_a_burst_too_short_for_the_mean_is_held():
    samples = noise(1_000_000)
    samples[700_000:700_400] += 0.02 * np.exp(2j * np.pi * 0.25 * np.arange(400))
    found = sums_of(samples).findings(0)
    assert found.state == "bursts"
    assert found.line_cycles == pytest.approx(0.25, abs=1 / 400)


def test_clipping_is_of_either_part_and_not_of_the_magnitude():
    assert sums_of(np.array([1, -1j, 0.9 + 0.9j, 0], np.complex64)).clipped[0] == 2


def test_zeros_are_no_free_band():
    assert sums_of(np.zeros(BINS, np.complex64)).findings(0).state == "silent"
