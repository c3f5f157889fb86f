"""A forecast is of all that will be done, by those who will do it."""

import os
from datetime import UTC, datetime, timedelta

import pytest

from campaigns.errors import InputError
from campaigns.operations import forecast
from campaigns.operations.status import queue_status
from campaigns.operations.submit import submit
from campaigns.runner.lock import RunnerInfo, introduce, take_lock
from tests.support.measure import campaign_text, plan_of
from tests.support.scheduling import campaign, serving, until

START = datetime.now(UTC) + timedelta(hours=1)
NIGHT = {"start": START, "until": START + timedelta(hours=9)}
OFDM = {"params": {"ebn0_db": 6}, "stop": {"bits": 1e6}}


def summary(store, campaign_id):
    return queue_status(store, campaign_id)["campaigns"][0]


def test_a_repeat_is_forecast_for_the_whole_night(linklab, store, monkeypatch):
    plan = plan_of("ofdm", **OFDM)
    submit(store, plan, **NIGHT, trial=forecast.forecast_by_pilot(plan))
    repeat = plan_of("ofdm", **OFDM, repeat={"interval_s": 600})
    submit(store, repeat, **NIGHT)
    one, night = summary(store, 1), summary(store, 2)
    assert night["bytes_left"] == pytest.approx(54 * one["bytes_left"], rel=0.02)
    assert night["seconds_left"] == pytest.approx(54 * one["seconds_left"], rel=0.1)
    monkeypatch.setattr(forecast, "spare_bytes", lambda path: 20 * one["bytes_left"])
    with pytest.raises(InputError, match="in 54 rounds"):
        submit(store, repeat, **NIGHT)


async def test_the_rounds_to_come_count_once_it_has_begun(store):
    submit(store, plan_of("ofdm", **OFDM, repeat={"interval_s": 600, "times": 11}))
    async with serving(store):
        await until(lambda: campaign(store, 1)["rounds"] == 2)
    assert summary(store, 1)["bytes_left"] == pytest.approx(10 * summary(store, 1)["bytes"])


def test_the_first_campaign_of_its_kind_gets_a_time(linklab):
    path = linklab.write(campaign_text("ofdm", **OFDM))
    assert linklab.json("queue", path, "--at", "+1h")["seconds_left"] > 0


def test_check_counts_the_live_runner_s_workers(linklab, store):
    introduce(lock := take_lock(store.path), RunnerInfo.of_this_process(37, None))
    try:
        path = linklab.write(campaign_text(params={"ebn0_db": 0}))
        assert linklab.json("check", path)["workers"] == 37
    finally:
        os.close(lock)
