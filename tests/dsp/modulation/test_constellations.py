import numpy as np
import pytest

from dsp.modulation.constellations import Modulation


@pytest.mark.parametrize("name", ["qpsk", "8psk", "32psk", "4pam", "16qam", "256qam"])
def test_gray_neighbours_differ_in_one_bit(name):
    points = Modulation(name).points
    distance = abs(points[:, None] - points) + 9 * np.eye(len(points))
    first, second = np.nonzero(distance < 1.001 * distance.min())
    assert (np.bitwise_count(first ^ second) == 1).all()


def test_the_stated_labellings():
    assert Modulation("16qam").points[0b1001] * 10**0.5 == pytest.approx(3 - 1j)
    assert Modulation("qpsk").points[0b10] * 2**0.5 == pytest.approx(1 - 1j)
