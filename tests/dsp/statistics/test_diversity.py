"""Diversity theory against its closed form."""

from math import comb

import pytest

from dsp.statistics.theory import rayleigh_error_rates


@pytest.mark.parametrize("branches", [1, 2, 4, 8])
@pytest.mark.parametrize("ebn0_db", [-10, 2, 10, 25])
def test_diversity_theory_is_the_closed_form(branches, ebn0_db):
    mu = (1 + 10 ** (-ebn0_db / 10)) ** -0.5
    terms = sum(comb(branches - 1 + k, k) * ((1 + mu) / 2) ** k for k in range(branches))
    wanted = ((1 - mu) / 2) ** branches * terms
    assert rayleigh_error_rates("bpsk", ebn0_db, branches).ber == pytest.approx(
        wanted, rel=1e-6, abs=0
    )
