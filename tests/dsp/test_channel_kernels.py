"""The kernels of the channel and of OFDM, each against the plain formula."""

from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.channel.multipath import Multipath
from dsp.filters.mixers import rotate
from dsp.filters.pulses import rrc_pulse
from dsp.filters.resampling import Interpolator
from dsp.mimo import alamouti
from dsp.mimo.capacity import channel_quality
from dsp.modulation.ofdm import Multicarrier
from dsp.statistics.theory import rayleigh_error_rates
from dsp.sync.pilots import known_symbols
from tests.support.signals import complex_noise


def test_a_long_rotation_stays_exact():
    x, extra = complex_noise((2, 100_003)), complex_noise((1, 100_003)).real.copy()
    turns = 0.3 + np.outer((0.123456789, -0.4), np.arange(x.shape[1]))
    got = rotate(x, turns=0.3, turns_per_sample=(0.123456789, -0.4), phases_rad=extra)
    np.testing.assert_allclose(got, x * np.exp(2j * np.pi * turns + 1j * extra), rtol=2e-5)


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


@given(
    st.integers(1, 3000), st.integers(1, 1500), st.booleans(), st.integers(1, 2), st.integers(1, 4)
)
def test_multipath_is_the_sum_over_its_taps(count, spacing, linear, tx, rx):
    lags, x = np.array([-20, -1, 0, 3, 40]), complex_noise((tx, count))
    gains = complex_noise((count // spacing + 2, rx, tx, 5), seed=2)
    paths = Multipath(
        lags=lags,
        gains=gains,
        mean_power=np.ones(5),
        spacing=spacing,
        start=-(spacing // 2),
        linear=linear,
    )
    delayed = np.pad(x, ((0, 0), (40, 40)))[:, 40 + np.arange(count)[:, None] - lags]
    wanted = np.einsum("nrtl,tnl->rn", paths.at(np.arange(count)), delayed)
    np.testing.assert_allclose(paths.apply(x), wanted, atol=1e-4)


@pytest.mark.parametrize("size", [2, 4, 48, 64, 75, 1024])
def test_ofdm_is_the_dft_behind_a_copy_of_its_end(size):
    used, prefix = np.delete(np.arange(size) - size // 2, size // 2), size // 4
    carriers, spectra = Multicarrier(size, prefix, used), complex_noise((3, 7, size - 1))
    times = np.arange(-prefix, size)
    wanted = (spectra @ np.exp(2j * np.pi * np.outer(used, times) / size)).reshape(
        3, -1
    ) / size**0.5
    samples = carriers.modulate(spectra)
    np.testing.assert_allclose(samples, wanted, atol=1e-5)
    early = carriers.demodulate(samples, prefix)
    np.testing.assert_allclose(early, spectra * carriers.delay(np.array(prefix)), atol=1e-5)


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


@pytest.mark.parametrize(("rx", "tx"), [(1, 2), (2, 1), (2, 2), (4, 2)])
def test_channel_quality_follows_the_singular_values(rx, tx):
    h = complex_noise((5, rx, tx, 21))
    values = np.linalg.svd(h.transpose(0, 3, 1, 2), compute_uv=False)
    condition_db, capacity = channel_quality(h, np.full(5, 0.1))
    np.testing.assert_allclose(capacity, np.log2(1 + values**2 * 10 / tx).sum(axis=2), atol=1e-4)
    if min(rx, tx) == 1:
        assert condition_db is None
    else:
        np.testing.assert_allclose(
            condition_db, 20 * np.log10(values[..., 0] / values[..., 1]), atol=0.01
        )


@pytest.mark.parametrize("branches", [1, 2, 4, 8])
@pytest.mark.parametrize("ebn0_db", [-10, 2, 10, 25])
def test_diversity_theory_is_the_closed_form(branches, ebn0_db):
    mu = (1 + 10 ** (-ebn0_db / 10)) ** -0.5
    terms = sum(comb(branches - 1 + k, k) * ((1 + mu) / 2) ** k for k in range(branches))
    wanted = ((1 - mu) / 2) ** branches * terms
    assert rayleigh_error_rates("bpsk", ebn0_db, branches).ber == pytest.approx(
        wanted, rel=1e-6, abs=0
    )


def test_the_known_sequences_never_change():
    # SHAKE-128 of the empty text begins 7f 9c.
    assert np.sign(known_symbols("", (8,)).view(np.float32)).tolist() == [
        2 * int(bit) - 1 for bit in f"{0x7F9C:016b}"
    ]
