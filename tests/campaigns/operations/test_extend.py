"""The queue does only what was asked."""

import json
import subprocess
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from campaigns.definition.overrides import read_overrides
from campaigns.errors import EndTimeNeededError, InputError
from campaigns.operations import steering
from campaigns.operations.extend import extend
from campaigns.operations.submit import submit
from campaigns.runner.lock import find_runner
from results import lifecycle
from results.times import stamp
from tests.support.commands import PROGRAM
from tests.support.measure import campaign_text, plan_of
from tests.support.scheduling import campaign, reaches, runs, serving, until

LATER = datetime.now(UTC) + timedelta(days=1)


def add(store, seed=1, **tables):
    return submit(store, plan_of(seed=seed, **{"params": {"ebn0_db": 4}} | tables))


@pytest.mark.parametrize("times", [{}, {"times": 500}])
async def test_a_repeat_whose_end_has_passed_needs_a_new_one(store, times):
    add(store, stop={"bits": 1000}, repeat={"interval_s": 1e6, **times})
    async with serving(store):
        await until(lambda: campaign(store, 1)["rounds"] == 2)
    ended, more = stamp(), read_overrides(["bits=1e7"])
    for state, go_on in (
        ("paused", lambda *end: steering.resume(store, 1, *end)),
        ("done", lambda *end: extend(store, 1, more, *end)),
    ):
        lifecycle.update(store, 1, until=ended, state=state)
        before = campaign(store, 1)
        with pytest.raises(EndTimeNeededError, match="--until"):
            go_on()
        assert campaign(store, 1) == before
        go_on(LATER)
        assert (campaign(store, 1)["state"], campaign(store, 1)["until"]) == (
            "queued",
            stamp(LATER),
        )


def test_any_other_campaign_resumes_to_its_stop_rule(store):
    add(store)
    lifecycle.update(store, 1, until=stamp(), state="paused")
    steering.resume(store, 1)
    assert (campaign(store, 1)["state"], campaign(store, 1)["until"]) == ("queued", None)


def test_a_paused_campaign_stays_paused(linklab, store):
    add(store)
    steering.pause(store, 1)
    assert "stays paused" in linklab("extend", 1, "--set", "precision=0.01").err
    assert (linklab.state(), find_runner(linklab.database)) == ("paused", None)
    assert json.loads(campaign(store, 1)["stop"]) == {"precision": 0.01}


@pytest.mark.parametrize(
    ("stop", "sets", "unsets"),
    [
        ({"precision": 0.01}, ["min_errors=1"], []),
        ({"precision": 0.01}, ["min_errors=30000", "max_bits=1e10"], []),
        ({}, ["min_errors=100"], []),
        ({"min_errors": 10000}, ["precision=0.1"], []),
        ({"precision": 0.01}, [], ["precision"]),
        ({"max_bits": 1e10}, [], ["max_bits"]),
    ],
)
def test_a_looser_rule_is_refused(store, stop, sets, unsets):
    add(store, stop=stop)
    with pytest.raises(InputError, match="looser"):
        extend(store, 1, read_overrides(sets, unsets))
    assert json.loads(campaign(store, 1)["stop"]) == stop


@pytest.mark.parametrize(
    ("stop", "sets", "expected"),
    [
        ({}, ["min_errors=1000"], {"min_errors": 1000}),
        ({}, ["min_errors=100", "max_bits=1e9"], {"min_errors": 100, "max_bits": 1e9}),
        ({"bits": 1e9}, ["precision=0.01"], {"precision": 0.01, "max_bits": 1e9}),
    ],
)
def test_a_tighter_one_is_kept(store, stop, sets, expected):
    add(store, stop=stop)
    extend(store, 1, read_overrides(sets))
    assert json.loads(campaign(store, 1)["stop"]) == expected


def test_a_run_keeps_its_reason_while_that_holds(linklab):
    text = campaign_text(params={"ebn0_db": 0}, stop={"min_errors": 10})
    linklab("run", linklab.write(text))
    assert "min_errors" in linklab("extend", 1, "--set", "precision=0.2").err
    assert linklab.value("select stop_reason from results") == "min_errors"


def test_an_analysis_that_counts_no_bits_goes_on(linklab):
    symbols = np.random.default_rng(1).choice([-1, 1], 300_000)
    np.repeat(symbols, 4).astype(np.complex64).tofile("bpsk.fc32")
    keys = "path=bpsk.fc32", "sample_rate=4e3", "symbol_rate=1e3", "pulse=rect", "max_seconds=1e-6"
    linklab("run", "blind-psk", *(f"--set={key}" for key in keys))
    assert linklab.value("select stop_reason from results") == "max_seconds"
    linklab("extend", 1, "--unset", "max_seconds")
    linklab("wait", 1)
    assert linklab.value("select stop_reason from results") == "end_of_recording"
    assert linklab.value("select symbols from results") > 0.95 * len(symbols)


async def test_the_rounds_of_neighbouring_seeds_are_independent(store):
    tables = {"stop": {"bits": 1e5}, "repeat": {"interval_s": 0, "times": 3}}
    for seed in 1, 2, 1:
        add(store, seed, **tables)
    lifecycle.update(store, 3, round_seed_step=None)  # As the first release stored it.
    async with serving(store):
        for campaign_id in 1, 2, 3:
            await reaches(store, campaign_id, "done")
    one, two, old = ([run["evm_db"] for run in runs(store, k, "evm_db")] for k in (1, 2, 3))
    assert len({*one, *two}) == 6
    assert old[:2] == [one[0], two[0]]


def test_queue_starts_a_runner_though_nobody_reads_its_output(linklab):
    linklab.write(campaign_text(params={"ebn0_db": 0}))
    subprocess.run(f"{PROGRAM} queue campaign.toml 2>&1 | true", shell=True, check=True)
    assert find_runner(linklab.database)
