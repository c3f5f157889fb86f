"""Alamouti's code against linear algebra."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dsp.mimo import alamouti
from tests.support.signals import complex_noise


@given(st.integers(1, 2), st.integers(1, 4), st.integers(1, 40))
def test_combining_is_the_pseudo_inverse_and_the_fit_finds_the_channel(tx, rx, width):
    symbols, h = complex_noise((3, 6, width)), complex_noise((3, 1, rx, tx, width), seed=2)
    sent = alamouti.encode(symbols, tx)
    a, b = symbols[:, 0::2], symbols[:, 1::2]
    wanted = np.array([[a, -b.conj()], [b, a.conj()]])[:tx] / tx**0.5
    np.testing.assert_allclose([[x[:, 0::2], x[:, 1::2]] for x in sent], wanted, atol=1e-6)
    clean = np.ascontiguousarray(np.einsum("frtk,tfsk->rfsk", h[:, 0], sent))
    fitted, left = alamouti.fit_channel(clean, symbols, tx)
    np.testing.assert_allclose(fitted, h, atol=1e-4)
    assert left.max() < 1e-6
    y = clean + complex_noise(clean.shape, seed=3)
    h0, h1 = h[1, 0, :, 0, -1], h[1, 0, :, -1, -1] * (tx - 1)
    matrix = np.r_[np.c_[h0, h1], np.c_[h1.conj(), -h0.conj()]] / tx**0.5
    pair = np.linalg.pinv(matrix) @ np.r_[y[:, 1, 4, -1], y[:, 1, 5, -1].conj()]
    np.testing.assert_allclose(alamouti.combine(y, h, 2)[1, 2:, -1], pair, rtol=1e-4)


def test_a_preamble_is_sent_before_each_frame():
    preamble, symbols = complex_noise((2, 21)), complex_noise((3, 4, 21), seed=2)
    framed = np.concatenate([np.tile(preamble, (3, 1, 1)), symbols], axis=1)
    assert np.array_equal(alamouti.encode(symbols, 2, preamble), alamouti.encode(framed, 2))


@given(st.integers(1, 2), st.integers(1, 40))
def test_each_pair_is_combined_with_its_own_channel(tx, width):
    symbols, h = complex_noise((2, 6, width)), complex_noise((2, 3, 3, tx, width), seed=2)
    y = np.einsum("fsrtk,tfsk->rfsk", h.repeat(2, axis=1), alamouti.encode(symbols, tx))
    np.testing.assert_allclose(alamouti.combine(y, h, 2), symbols[:, 2:], atol=1e-5)
