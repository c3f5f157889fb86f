"""Target search: on a model of its runs, and through the scheduler."""

import json
import math

import numpy as np
import pytest
from scipy import optimize, special

from campaigns.errors import InputError
from campaigns.measuring.search import Answer, Trial, advise
from campaigns.measuring.stop import StopRule
from campaigns.operations.submit import submit
from dsp import awgn_error_rates
from tests.support.measure import campaign_text, plan_of
from tests.support.scheduling import InlineExecutor, campaign, messages, reaches, serving, until

CURVES = {
    "waterfall": lambda x: special.erfc(10 ** (x / 20)) / 2,
    "fading": lambda x: 0.25 / (1 + 10 ** (x / 5)),
    "rising": lambda x: special.erfc(10 ** ((20 - x) / 20)) / 2,
    "cliff": lambda x: 0.3 if x < 7.77 else 1e-7,
    "valley": lambda x: min(0.4, 10 ** (abs(x - 10) - 7)),
}


@pytest.mark.parametrize("curve", CURVES)
def test_the_answer_is_within_tolerance_and_its_bounds_hold(curve):
    true = optimize.bisect(lambda x: CURVES[curve](x) - 1e-4, 0, 10 if curve == "valley" else 20)
    chance = np.random.default_rng(1)

    def trial(x, precision):
        bits = min((2 / precision) ** 2 / max(CURVES[curve](x), 1e-9), 1e6 / precision**2)
        errors = chance.poisson(CURVES[curve](x) * bits)
        low, high = special.gammaincinv([errors + 1e-9, errors + 1], [0.025, 0.975]) / bits
        return Trial(x, errors / bits, low, high)

    for _ in range(40):
        trials = [trial(x, 0.3) for x in (0, 20)]
        while not isinstance(advice := advise(trials, 1e-4, 0.1), Answer):
            trials += [trial(x, advice.precision) for x in advice.places]
        assert (advice.trouble, advice.low < true < advice.high) == (None, True)
        assert abs(advice.value - true) <= 0.1


def targets(store, campaign_id=1):
    return store.query("select * from targets where campaign_id = ?", [campaign_id])


async def test_8psk_takes_under_a_fifth_of_a_grid_s_bits_and_survives_restarts(store):
    plan = plan_of(params={"modulation": "8psk"}, target={"ber": 1e-5, "between": [0, 20]})
    submit(store, plan)
    async with serving(store, InlineExecutor(2)):
        await reaches(store, 1, "done")
    submit(store, plan)
    while campaign(store, 2)["state"] != "done":
        before = campaign(store, 2)["runs_done"]
        async with serving(store):
            await until(lambda: campaign(store, 2)["runs_done"] > before)  # noqa: B023
    (found,), (again,) = targets(store), targets(store, 2)
    assert again == found | {"campaign_id": 2}
    assert found["theory_value"] == pytest.approx(12.97, abs=0.005)
    assert abs(found["loss_db"]) <= 0.1
    assert found["low"] < found["theory_value"] < found["high"] <= found["low"] + 0.2001
    assert json.loads(found["params"])["modulation"] == "8psk"
    rates = (awgn_error_rates("8psk", k / 10 + 10 * math.log10(3)).ber for k in range(141))
    grid = sum(StopRule.read({}).expected_bits(ber, 1) for ber in rates)
    assert campaign(store, 1)["bits"] < grid / 5


async def test_a_floor_a_loss_and_other_parameters(store):
    def search(experiment, params, **target):
        return submit(
            store, plan_of(experiment, params=params, target={"between": [0, 40]} | target)
        )

    search("modem", {"channel": "static", "taps": [1, 0.7, 0.5]}, ber=1e-4)
    search("ofdm", {"channel": "rayleigh", "tap_powers_db": [0] * 4}, ber=1e-2, tolerance=0.3)
    search("modem", {"sampling": "importance"}, ber=1e-12, tolerance="0.02 dB")
    search(
        "phase_recovery",
        {"esn0_db": 10, "estimator": "none"},
        ber=1e-2,
        over="phase_rad",
        between=[0, "pi/4"],
        tolerance=0.005,
    )
    last = search(
        "phase_recovery",
        {"esn0_db": 10, "phase_rad": 0.5},
        ber=5e-3,
        over="window",
        between=[3, 65],
        tolerance=1,
    )
    async with serving(store):
        await reaches(store, last, "done")
    (floor,), (ls,), (rare,), (phase,), (window,) = (targets(store, k) for k in range(1, last + 1))
    assert (floor["value"], "error floor lies above" in messages(store)) == (None, True)
    assert ls["loss_db"] == pytest.approx(3.1, abs=0.3 + 0.1)
    assert (rare["note"], abs(rare["loss_db"]) <= 0.02) == (None, True)
    assert (abs(phase["value"] - phase["theory_value"]) <= 0.005, phase["loss_db"]) == (True, None)
    sql = "select window, ber from phase_recovery_results where campaign_id = ?"
    tried = {run["window"]: run["ber"] for run in store.query(sql, [last])}
    assert all(size % 2 for size in tried)
    assert tried[window["low"]] > 5e-3 > tried[window["high"]]


def test_a_search_that_was_cut_short_goes_on_when_extended(linklab):
    text = campaign_text(
        target={"ber": 1e-4, "between": [0, 20], "tolerance": 0.05}, stop={"max_bits": 5e5}
    )
    assert "Extend max_bits" in linklab("run", linklab.write(text)).err
    linklab("extend", 1, "--set", "max_bits=1e9")
    linklab("wait")
    (found,) = linklab.json("show", 1)["targets"]
    assert (found["note"], abs(found["loss_db"]) <= 0.05) == (None, True)


@pytest.mark.parametrize(
    ("target", "told"),
    [
        ({"between": [0, 9]}, "ber: is missing"),
        ({"ber": 1e-3, "between": [3, 3.0]}, "same value"),
        ({"ber": 1e-3, "between": [0, 9], "over": "ebno_db"}, "Did you mean ebn0_db"),
        ({"ber": 1e-3, "between": [0, 9], "over": "modulation"}, "numeric"),
        ({"ber": 1e-3, "between": [0, 9], "over": "tx_gain_db"}, "cannot be swept"),
        ({"ber": 1e-3, "between": [0, 900]}, "between"),
    ],
)
def test_a_wrong_target_is_refused(target, told):
    with pytest.raises(InputError, match=told):
        plan_of(target=target)
