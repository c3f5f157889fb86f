"""Rician and correlated fading, against plain averages of the rates on noise alone."""

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from dsp.statistics.fading_theory import fading_error_rates
from dsp.statistics.theory import awgn_error_rates, rayleigh_error_rates


@pytest.mark.parametrize(
    ("modulation", "esn0_db", "k", "branches", "options"),
    [
        ("bpsk", -20, 1, 1, {}),
        ("qpsk", 20, 100, 1, {}),
        ("8psk", 10, 4, 4, {"gray": False}),
        ("16qam", 10, 2, 2, {}),
        ("64qam", 40, 10, 1, {}),
        ("2fsk", 15, 1000, 1, {}),
        ("8fsk", 25, 5, 1, {"coherent": False}),
    ],
)
def test_rician_branches_against_the_noncentral_chi_square(
    modulation, esn0_db, k, branches, options
):
    law = stats.ncx2(2 * branches, 2 * branches * k, scale=10 ** (esn0_db / 10) / (2 + 2 * k))
    logs = np.linspace(np.log(law.mean()) - (25 if k < 1000 else 1), np.log(law.isf(1e-15)), 700)
    rates = np.array([awgn_error_rates(modulation, x * 10 / np.log(10), **options) for x in logs])
    wanted = integrate.trapezoid(rates.T * law.pdf(np.exp(logs)) * np.exp(logs), logs)
    found = fading_error_rates(
        modulation, esn0_db, (branches, 1), line_of_sight=k / (1 + k), **options
    )
    assert found == pytest.approx(wanted, rel=1e-5, abs=0)


def test_correlated_branches_against_partial_fractions():
    both = np.kron(linalg.toeplitz([1, 0.8, 0.64]), [[1, 0.3], [0.3, 1]])
    means = np.linalg.eigvalsh(both)
    shares = [np.prod(mean / (mean - means[means != mean])) for mean in means]
    wanted = shares @ (1 - np.sqrt(means / (1 + means))) / 2
    assert fading_error_rates("bpsk", 0, (3, 2), correlation=(0.8, 0.3)).ber == pytest.approx(
        wanted
    )


@pytest.mark.parametrize("modulation", ["qpsk", "16psk", "256qam"])
@pytest.mark.parametrize("esn0_db", [-60, 10, 100])
def test_antennas_that_fade_together_add_only_power(modulation, esn0_db):
    found = fading_error_rates(modulation, esn0_db, (4, 2), correlation=(1, 0))
    wanted = rayleigh_error_rates(modulation, esn0_db + 10 * np.log10(4), 2)
    assert found == pytest.approx(wanted, rel=1e-5, abs=0)
