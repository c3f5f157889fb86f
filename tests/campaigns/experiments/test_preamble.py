"""`modem` with nothing told."""

import numpy as np
import pytest

from tests.support.measure import (
    SIGMAS,
    assert_ber,
    awgn_design_effect,
    ber,
    ber_margin,
    measure,
    measure_batch,
    setup_of,
)


def adrift(**params):
    faults = {"sync": "preamble", "clock_ppm": 20, "delay_samples": 3.4, "phase_rad": 2}
    rate = setup_of(**faults | params).experiment.symbol_rate
    return setup_of(**faults | {"cfo_hz": -0.02 * rate} | params)


@pytest.mark.parametrize(
    "params",
    [
        {"modulation": "bpsk", "ebn0_db": 0},
        {"modulation": "8psk", "ebn0_db": 8},
        {"modulation": "256qam", "ebn0_db": 19},
        {"modulation": "16qam", "ebn0_db": 8, "frame_symbols": 200_000, "samples_per_symbol": 2},
        {"modulation": "qpsk", "ebn0_db": 4, "frame_symbols": 20},
        {"modulation": "16qam", "ebn0_db": 8, "carrier_cycles": 2},
        {"modulation": "8fsk", "ebn0_db": 4},
        {"modulation": "2fsk", "ebn0_db": 7, "detection": "noncoherent"},
        {"modulation": "qpsk", "ebn0_db": 4, "channel": "static", "taps": [0, "-1j"]},
    ],
    ids=str,
)
def test_it_loses_under_a_fifth_of_a_decibel(params):
    setup, worse = adrift(**params), adrift(**params | {"ebn0_db": params["ebn0_db"] - 0.2})
    tally = measure(setup, 3e5 if params.get("frame_symbols") != 20 else 5e4)
    theory = setup.experiment.theory(setup.radio).ber
    margin = ber_margin(theory, tally.counts.bits, awgn_design_effect(params["modulation"]))
    assert tally.frames_lost == 0
    assert theory - margin < ber(tally)
    assert ber(tally) < worse.experiment.theory(worse.radio).ber + margin


def test_the_estimates_are_what_the_simulator_did():
    setup = adrift(esn0_db=30)
    (rows,), *_ = measure_batch(setup, 1).kept
    frame, _, start, cfo_hz, snr_db, *_ = np.array(rows.frames, float).T
    np.testing.assert_allclose(
        start, 3.4 + frame * setup.frame.waveform.samples * 1.00002, atol=0.1
    )
    np.testing.assert_allclose(cfo_hz, -2500, atol=0.2)
    np.testing.assert_allclose(snr_db, 30, atol=4.35 * SIGMAS / np.sqrt(240))


def test_lost_frames_are_counted_apart_from_the_ber():
    tally = measure(adrift(channel="rayleigh", ebn0_db=3), 1e6)
    assert 0 < tally.frames_lost < tally.frames / 4
    assert tally.counts.bits == 2000 * (tally.frames - tally.frames_lost)
    assert tally.bits_sent == 2000 * tally.frames


@pytest.mark.parametrize(
    ("params", "design_effect"),
    [
        ({}, 360),
        ({"modulation": "4fsk", "detection": "noncoherent"}, 460),
        ({"modulation": "16qam", "pulse": "rrc", "carrier_cycles": 2, "frame_symbols": 100}, 59),
        ({"fading": "clarke", "doppler_hz": 2000}, 38),
    ],
    ids=str,
)
def test_ideal_sync_on_flat_fading_lies_on_theory(params, design_effect):
    setup = setup_of(channel="rayleigh", ebn0_db=10, **params)
    theory = setup.experiment.theory(setup.radio).ber
    assert_ber(measure(setup, 1e7), theory, design_effect=design_effect)


def test_ideal_sync_follows_the_strongest_tap():
    tally = measure(setup_of(channel="static", taps=[0.1, "-1j", 0.1], esn0_db=200), 1e5)
    assert tally.columns()["evm_db"] == pytest.approx(10 * np.log10(0.02), abs=0.2)
