import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dsp.filters.fir import matched_filter, shape_pulses
from tests.support.signals import complex_noise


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


@given(st.integers(0, 40), st.integers(1, 40), st.integers(1, 5))
def test_a_lead_is_shaped_as_if_it_were_joined(before, count, step):
    symbols, taps = complex_noise((2, 3, before + count)), complex_noise(9, seed=2).real.copy()
    apart = shape_pulses(symbols[..., before:], taps, step, lead=symbols[..., :before])
    assert np.array_equal(apart, shape_pulses(symbols, taps, step))
