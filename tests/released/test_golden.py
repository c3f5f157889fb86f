"""Simulated runs give the counts that they gave when released, from the same random streams."""

import pytest

from tests.released import internals
from tests.released.common import counts, differences, golden_campaign, load, sample_stream

RUNS = load("golden.toml")
DRAWS = RUNS.pop("draws")


def test_counts_are_the_released_ones(linklab):
    """One runner serves all the experiments, since starting a worker takes longer than they do."""

    def queue(experiment, *flags):
        campaign = golden_campaign(linklab.folder, experiment, RUNS[experiment])
        return int(linklab("queue", campaign, *flags).out)

    def moved(experiment, campaign_id):
        pairs = zip(RUNS[experiment].items(), counts(linklab.database, campaign_id), strict=True)
        found = {name: differences(row, run["counts"]) for (name, run), row in pairs}
        return {name: how for name, how in found.items() if how}

    linklab("runner", "start", "--workers", 1)
    ids = {experiment: queue(experiment) for experiment in RUNS}
    reseeded = queue("modem", "--set", "seed=2")
    linklab("wait")
    linklab("runner", "stop")
    assert {name: moved(name, ids[name]) for name in RUNS} == {name: {} for name in RUNS}
    # The allowance for rounding lets no run with other random numbers through.
    assert moved("modem", reseeded).keys() == RUNS["modem"].keys()


@pytest.mark.parametrize("experiment", RUNS)
def test_stream_keys_are_the_released_ones(tmp_path, experiment):
    runs = RUNS[experiment]
    keys = internals.stream_keys(golden_campaign(tmp_path, experiment, runs))
    assert dict(zip(runs, keys, strict=True)) == {name: run["key"] for name, run in runs.items()}


@pytest.mark.parametrize("name", DRAWS)
def test_a_stream_draws_the_released_numbers(name):
    pinned = DRAWS[name]
    found = sample_stream(**pinned["stream"])
    assert (found["forked_key"], found["labels"]) == (pinned["forked_key"], pinned["labels"])
    assert found["noise"] == pytest.approx(pinned["noise"], abs=1e-5)
