import numpy as np
import pytest

from campaigns.errors import InputError
from dsp import awgn_error_rates
from tests.support.measure import (
    SIGMAS,
    assert_ber,
    assert_share,
    ber,
    ber_margin,
    measure,
    measure_batch,
    metrics,
    plan_of,
    setup_of,
)

REFERENCE = {  # SER in %, at Es/N0 0, 4 and 10 dB.
    ("none", None): (33.72, 17.38, 2.12),
    ("vv", 0): (36.17, 13.02, 0.181),
    ("vv", 1): (35.16, 12.49, 0.181),
    ("vv", 2): (34.98, 12.49, 0.183),
    ("vv", 4): (35.48, 13.17, 0.187),
    ("data_aided", None): (28.51, 10.58, 0.149),
    ("multipass", None): (32.84, 11.96, 0.182),
    ("bar", None): (37.69, 15.92, 0.195),
    ("ebar", None): (36.91, 14.17, 0.186),
    ("lbar", None): (36.69, 13.79, 0.183),
    ("qlbar", None): (36.68, 14.29, 0.188),
}


def link(**params):
    return setup_of("phase_recovery", **{"phase_rad": "pi/10", "esn0_db": 10} | params)


@pytest.mark.parametrize(("estimator", "power"), REFERENCE)
def test_the_reference_table(estimator, power):
    """The table is a measurement too; it is taken to have as many symbols as this one."""
    for esn0_db, percent in zip((0, 4, 10), REFERENCE[estimator, power], strict=True):
        setup = link(
            estimator=estimator, esn0_db=esn0_db, **{} if power is None else {"power": power}
        )
        tally = measure(setup, 4e6)
        # Where a blind estimate strays, errors come together, and the variance is up to doubled.
        design_effect = 1 if esn0_db == 10 or estimator in ("none", "data_aided") else 2
        margin = np.sqrt(2) * ber_margin(percent / 100, tally.symbols, design_effect)
        assert tally.symbol_errors / tally.symbols == pytest.approx(percent / 100, abs=margin)


@pytest.mark.parametrize(
    ("estimator", "mse"), [("vv", 1.78e-3), ("multipass", 1.57e-3), ("data_aided", 1 / 660)]
)
def test_the_phase_error(estimator, mse):
    setup = link(estimator=estimator)
    found = metrics(setup, tally := measure(setup, 8e6))
    independent = tally.symbols / 33
    assert found["phase_mse"] == pytest.approx(mse, rel=SIGMAS * np.sqrt(2 / independent))
    assert abs(found["phase_bias"]) < SIGMAS * np.sqrt(mse / independent)
    assert (found["phase_bound"], found["cycle_slips"]) == (pytest.approx(1 / 660), 0)


@pytest.mark.parametrize("differential", [False, True])
@pytest.mark.parametrize(
    ("modulation", "phase", "design_effects"),  # Plain, and differential.
    [
        ("bpsk", 1.0, (1, 1.9)),
        ("qpsk", "pi/4", (2 / 3, 2 / 3)),
        ("qpsk", 2.0, (0.24, 1.5)),
        ("8psk", -0.2, (0.8, 0.96)),
    ],
)
def test_no_estimator_lies_on_theory(modulation, phase, design_effects, differential):
    setup = link(
        estimator="none",
        modulation=modulation,
        phase_rad=phase,
        esn0_db=7,
        differential=differential,
    )
    tally, theory = measure(setup, 1e6), setup.experiment.theory(setup.radio)
    assert_ber(tally, theory.ber, design_effect=design_effects[differential])
    if not differential:
        assert_share(tally.symbol_errors, tally.symbols, theory.ser)


@pytest.mark.parametrize("estimator", ["vv", "multipass", "data_aided", "lbar", "pll"])
def test_tracking_and_unwrapping_rescue_an_offset_of_one_percent(estimator):
    assert ber(measure(link(cfo_hz=1e4), 1e5)) > 0.3
    tally = measure(
        link(estimator=estimator, cfo_hz=1e4, phase_rad=2, track_frequency=True, unwrap=True), 4e6
    )
    assert ber(tally) < awgn_error_rates("qpsk", 9.5).ber


def test_slips_are_counted_and_differential_coding_survives_them():
    noisy = {"linewidth_hz": 300, "window": 9, "esn0_db": 8, "unwrap": True}
    setup = link(**noisy)
    plain, coded = measure(setup, 1e6), measure(link(differential=True, **noisy), 1e6)
    assert metrics(setup, plain)["cycle_slips"] > 100
    assert ber(coded) < 0.03 < ber(plain)


@pytest.mark.parametrize("noise", [{}, {"linewidth_hz": 2}, {"phase_mask": "dvb-s2"}], ids=str)
def test_preamble_sync_leaves_the_phase_to_the_estimator(noise):
    faults = {
        "sync": "preamble",
        "cfo_hz": 2000,
        "clock_ppm": 20,
        "delay_samples": 2.3,
        "sample_rate": 8e6,
    }
    noise = noise | {"unwrap": True}  # Else a few frames that wander off hold all the error.
    setups = link(**faults, **noise), link(pulse="rrc", sample_rate=8e6, **noise)
    found, told = (metrics(setup, measure(setup, 4e5))["phase_mse"] for setup in setups)
    assert found == pytest.approx(told, rel=SIGMAS * np.sqrt(4 * 33 / 2e5))
    setup = link(estimator="none", **faults)
    assert metrics(setup, measure(setup, 1e5))["phase_bias"] == pytest.approx(-np.pi / 10, abs=0.02)


def test_estimators_and_windows_meet_the_same_samples():
    sweep = {"estimator": ["none", "vv", "multipass", "qlbar", "pll"], "window_log2": [2, 8]}
    setups = list(plan_of("phase_recovery", params={"esn0_db": 5}, sweep=sweep).setups())
    assert len({(setup.stream_key(1), setup.block_samples) for setup in setups}) == 1
    assert [setup.experiment.window for setup in setups[4:8]] == [5, 257, 4, 256]
    assert setups[0].experiment.guard_symbols == 257


def test_each_frame_s_estimate_and_a_track_are_kept():
    result = measure_batch(link(esn0_db=60), 1)
    tracks = {trace.stage: trace.values for trace in result.snapshot if trace.kind == "phase"}
    np.testing.assert_allclose([tracks["estimate"], tracks["truth"]], np.pi / 10, atol=2e-3)
    assert len(result.kept[0][0].coefficients) == result.tallies[0].frames


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"window": 32}, "Use 31 or 33"),
        ({"estimator": "bar", "window": 33}, "Use 32 or 64"),
        ({"power": 3}, "0, 1, 2, 4"),
        ({"guard_symbols": 3}, "Use 16 or more"),
        ({"passes": 2}, "has no effect"),
    ],
    ids=str,
)
def test_refusals(params, words):
    with pytest.raises(InputError, match=words):
        link(**params)


@pytest.mark.parametrize(
    ("esn0_db", "cfo_hz", "symbols"), [(0, 1e4, 1000), (0, -5e6, 1000), (6, 1e4, 200_000)]
)
def test_outliers_stay_out_of_the_mean_offset(esn0_db, cfo_hz, symbols):
    """An estimate that is believed lies within half a bin, and the rest average out."""
    params = {"symbol_rate": 60.24e6, "track_frequency": True, "frame_symbols": symbols}
    setup = setup_of("phase_recovery", esn0_db=esn0_db, cfo_hz=cfo_hz, **params)
    tally = measure(setup, 1e6)
    margin = SIGMAS * 60.24e6 / (8 * symbols) / np.sqrt(3 * tally.sums["cfo_hz/count"])
    assert abs(metrics(setup, tally)["measured_cfo_hz"] - cfo_hz) < margin


def test_an_offset_that_the_noise_hides_is_null():
    setup = setup_of("phase_recovery", esn0_db=-10, cfo_hz=100, track_frequency=True)
    assert metrics(setup, measure(setup, 1e6))["measured_cfo_hz"] is None
