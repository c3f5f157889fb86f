"""Differential BPSK, as a plug-in, under each impairment of the simulator."""

import math

import pytest

from campaigns.errors import InputError
from tests.support.measure import ber, ber_margin, measure, plan_of
from tests.support.plugins import DBPSK, lab_with

EBN0 = 10**0.6
both_syncs = pytest.mark.parametrize("sync", ["ideal", "preamble"])


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    lab = lab_with(tmp_path_factory.mktemp("lab"), DBPSK)
    return lambda **params: plan_of("dbpsk", lab=lab, params={"ebn0_db": 6, **params})


def theory(length=200):
    """The reference symbol is charged to the frame's bits."""
    return 0.5 * math.exp(-EBN0 * length / (length + 1))


def assert_near(tally, expected, design_effect=2):
    assert abs(ber(tally) - expected) < ber_margin(expected, tally.counts.bits, design_effect)


@both_syncs
@pytest.mark.parametrize(
    "params",
    [
        {"channel": "static", "taps": [0, "0.6-0.8j"]},
        {"linewidth_hz": 100},
        {"phase_mask": "dvb-s2"},
        {"dc_offset": 0.03},
        {"iq_imbalance_db": 0.1},
        {"adc_bits": 8},
        {"delay_samples": 20_000.5},
        {"clock_ppm": -100, "cfo_hz": 2000},
        {"length": 50_000, "clock_ppm": 80, "cfo_hz": 500},
    ],
    ids=str,
)
def test_a_mild_one_leaves_it_on_theory(plan, sync, params):
    tally = measure(plan(sync=sync, **params).setup(0), 1e5)
    assert tally.frames_lost == 0
    assert_near(tally, theory(params.get("length", 200)))


@both_syncs
@pytest.mark.parametrize(
    "params",
    [
        {"channel": "static", "taps": [1, 0.5]},
        {"linewidth_hz": 50_000},
        {"iq_imbalance_db": -12, "phase_rad": 0.3},
        {"adc_bits": 1, "threshold": -0.01},  # At 0, rounding would settle the many ties.
    ],
    ids=str,
)
def test_a_severe_one_reaches_the_plug_in(plan, sync, params):
    tally = measure(plan(sync=sync, **params).setup(0), 1e5)
    wrong = tally.counts.errors + 100 * tally.frames_lost
    bits = tally.counts.bits + 200 * tally.frames_lost
    assert wrong / bits > theory() + ber_margin(theory(), bits, 2)


def test_dc_reaches_it_unless_a_preamble_takes_it_out(plan):
    left, removed = (
        measure(plan(sync=s, dc_offset=0.7).setup(0), 1e5) for s in ("ideal", "preamble")
    )
    assert left.counts.errors / left.counts.bits > theory() + ber_margin(theory(), 1e5, 2)
    assert_near(removed, theory())


@both_syncs
@pytest.mark.parametrize(
    ("params", "bits_a_fade"),
    [
        ({}, 200),
        ({"profile": "epa"}, 200),
        ({"fading": "clarke", "doppler_hz": 500}, 2000),
        ({"fading": "held", "hold_symbols": 200, "hold_cutoff": 0.5}, 400),
    ],
    ids=str,
)
def test_flat_fading_gives_rayleigh_s_curve(plan, sync, params, bits_a_fade):
    """A lost frame counts as half wrong. The error rate of a fade varies by 0.016."""
    tally = measure(plan(sync=sync, channel="rayleigh", **params).setup(0), 6e5)
    bits, expected = tally.counts.bits + 200 * tally.frames_lost, 0.5 / (1 + EBN0 * 200 / 201)
    margin = ber_margin(expected, bits, 2 + bits_a_fade * 0.016 / (expected * (1 - expected)))
    assert abs((tally.counts.errors + 100 * tally.frames_lost) / bits - expected) < margin


@both_syncs
@pytest.mark.parametrize(("length", "taps"), [(1, 1), pytest.param(20, 40, marks=pytest.mark.long)])
def test_one_bit_a_frame_and_many_samples_a_bit(plan, sync, length, taps):
    tally = measure(plan(sync=sync, length=length, **{"dbpsk.taps": taps}).setup(0), 3000)
    assert tally.frames_lost == 0
    assert_near(tally, theory(length))


@pytest.mark.parametrize(
    ("params", "told"),
    [({"clock_ppm": -101}, "beyond the 100 ppm"), ({"dbpsk.taps": 500}, "only 33 bits")],
)
def test_what_sync_cannot_follow_is_told(plan, params, told):
    assert told in plan(sync="preamble", **params).notices[0]
    assert not plan(sync="preamble", clock_ppm=100).notices


def test_a_measured_channel_needs_subcarriers(plan):
    with pytest.raises(InputError, match="by subcarrier"):
        plan(channel="measured")
