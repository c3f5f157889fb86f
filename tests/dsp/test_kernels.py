"""Each fast kernel against the plain form of its formula."""

import komm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.filters.fir import matched_filter, shape_pulses
from dsp.filters.passband import carrier_wave, mix_down, mix_up
from dsp.filters.pulses import rrc_pulse
from dsp.modulation.constellations import MODULATIONS, Modulation
from dsp.modulation.fsk import ToneBank
from dsp.modulation.mapping import decide_symbols, map_symbols
from dsp.statistics.counting import count_errors, error_energy
from tests.support.signals import complex_noise


@pytest.mark.parametrize("gray", [True, False])
@pytest.mark.parametrize("name", [name for name in MODULATIONS if "fsk" not in name])
def test_decisions_are_the_nearest_point(name, gray):
    scheme, received = Modulation(name, gray), complex_noise((3, 1001))
    nearest = abs(received[..., None] - scheme.points).argmin(axis=-1)
    assert np.array_equal(decide_symbols(received, scheme), nearest)
    assert np.array_equal(map_symbols(nearest.astype(np.uint8), scheme), scheme.points[nearest])
    assert np.mean(abs(scheme.points) ** 2) == pytest.approx(1)


@pytest.mark.parametrize("name", ["qpsk", "8psk", "32psk", "4pam", "16qam", "256qam"])
def test_gray_neighbours_differ_in_one_bit(name):
    points = Modulation(name).points
    distance = abs(points[:, None] - points) + 9 * np.eye(len(points))
    first, second = np.nonzero(distance < 1.001 * distance.min())
    assert (np.bitwise_count(first ^ second) == 1).all()


def test_the_stated_labellings():
    assert Modulation("16qam").points[0b1001] * 10**0.5 == pytest.approx(3 - 1j)
    assert Modulation("qpsk").points[0b10] * 2**0.5 == pytest.approx(1 - 1j)


@given(st.integers(1, 300), st.integers(1, 12), st.integers(1, 70))
def test_polyphase_filters_equal_convolution(count, step, length):
    symbols, taps = complex_noise((2, count)), complex_noise(length, seed=2).real.copy()
    samples = shape_pulses(symbols, taps, step)
    matched = matched_filter(samples, taps, step)
    for frame in range(2):
        spread = np.zeros(samples.shape[1], complex)
        spread[: count * step : step] = symbols[frame]
        assert np.allclose(samples[frame], np.convolve(spread, taps)[: len(spread)], atol=1e-4)
        plain = np.correlate(samples[frame], taps, "valid")[::step][:count]
        assert np.allclose(matched[frame], plain, atol=1e-3)


@pytest.mark.parametrize("rolloff", [0.25, 0.35, 1.0])
def test_the_rrc_pulse_agrees_with_komm(rolloff):
    theirs = komm.RaisedCosinePulse(rolloff).root().waveform(np.arange(-48, 49) / 8)
    assert np.allclose(rrc_pulse(8, rolloff, 12), theirs / np.linalg.norm(theirs), atol=1e-6)


def test_mixers():
    baseband, carrier = complex_noise((2, 37)), carrier_wave(0.23, 37)
    wave = np.sqrt(2) * np.exp(2j * np.pi * 0.23 * (np.arange(37) + 0.5))
    passband = mix_up(baseband, carrier)
    assert np.allclose(passband, (baseband * wave).real, atol=1e-5)
    assert np.allclose(mix_down(passband, carrier), passband * wave.conj(), atol=1e-5)


@pytest.mark.parametrize("coherent", [True, False])
def test_fsk_chooses_the_largest_correlator(coherent):
    bank = ToneBank(Modulation("4fsk"), 2, 11)
    sent = np.random.default_rng(1).integers(0, 4, (2, 333), dtype=np.uint8)
    samples = bank.modulate(sent) + complex_noise((2, 333 * 11))
    outputs = samples.reshape(2, 333, 11) @ bank.tones.conj().T
    decided, _ = bank.detect(samples, sent, coherent=coherent)
    assert np.array_equal(decided, (outputs.real if coherent else abs(outputs)).argmax(axis=-1))


@given(st.integers(1, 5), st.integers(1, 100))
def test_counting(frames, count):
    sent, decided = np.random.default_rng(count).integers(
        0, 256, (2, frames, count), dtype=np.uint8
    )
    decided[0] = sent[0]
    wrong = np.bitwise_count(sent ^ decided).astype(int)
    errors = count_errors(sent, decided)
    assert errors[:4] == (wrong.sum(), (wrong > 0).sum(), wrong.any(1).sum(), (wrong**2).sum())
    assert np.array_equal(errors.bits_by_frame, wrong.sum(1))


def test_error_energy():
    a, b = complex_noise((2, 100_003))
    plain = [np.sum(abs(z.astype(complex)) ** 2) for z in (a - b, b)]
    assert error_energy(a[None], b[None])[:2] == pytest.approx(plain, rel=1e-6)
