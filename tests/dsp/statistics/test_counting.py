import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.statistics.counting import count_errors, error_energy
from tests.support.signals import complex_noise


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


@pytest.mark.parametrize("count", [63, 64, 65, 2060, 40_001])
def test_counting_bits_among_which_larger_labels_may_come(count):
    sent, decided = np.random.default_rng(count).integers(0, 2, (2, 5, count), dtype=np.uint8)
    decided[0] = 1 - sent[0]
    decided[1, 0] = decided[2, count // 2] = decided[3, -1] = 254
    wrong = np.bitwise_count(sent ^ decided).astype(int)
    errors = count_errors(sent, decided)
    assert errors[:4] == (wrong.sum(), (wrong > 0).sum(), 5, (wrong**2).sum())
    assert np.array_equal(errors.bits_by_frame, wrong.sum(1))


def test_error_energy():
    a, b = complex_noise((2, 100_003))
    plain = [np.sum(abs(z.astype(complex)) ** 2) for z in (a - b, b)]
    assert error_energy(a[None], b[None])[:2] == pytest.approx(plain, rel=1e-6)


def test_a_frame_whose_counts_pass_32_bits():
    count = (1 << 25) + 1
    errors = count_errors(np.zeros(count, np.uint8), np.full(count, 255, np.uint8))
    assert errors[:4] == (8 * count, count, 1, 64 * count)
