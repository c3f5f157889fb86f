import asyncio
import gc
from datetime import UTC, datetime, timedelta

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest

import linklab
from campaigns.operations.submit import submit
from campaigns.runner.inline import measure_inline
from campaigns.runner.lock import find_runner
from console.python.tables import channel_array
from results.store import Store
from tests.support.measure import plan_of
from tests.support.scheduling import until

SMALL = {"experiment": "modem", "seed": 5, "sweep": {"ebn0_db": range(3)}, "stop": {"bits": 1e5}}
ENDLESS = SMALL | {"stop": {"bits": 1e15}}


@pytest.fixture
def sounding(lab):
    params = {"tx": 2, "rx": 2, "channel": "rayleigh"}
    plan = plan_of("ofdm", params=params, sweep={"ebn0_db": [20, 30]}, stop={"bits": 1e5})
    with Store(lab.database) as store:
        measure_inline(store, submit(store, plan), (), lambda: None)
    return lab.campaign(1)


def test_a_channel_is_the_views_and_is_read_by_ranges(lab, sounding):
    whole = sounding.channel(sounding.runs().run_id[1])
    assert whole.dims == ("frame", "k", "rx", "tx")
    rows = lab.query("select * from channel_estimates where run_id = ?", [np.int64(2)])
    assert len(rows) == whole.size
    for row in rows.sample(20, random_state=0).itertuples():
        assert whole.sel(frame=row.frame, k=row.k, rx=row.rx, tx=row.tx) == complex(row.re, row.im)
    times = lab.query("select time from frames where run_id = :id order by frame", {"id": 2}).time
    assert list(whole.time.values) == [np.datetime64(time[:-1]) for time in times]
    assert len(whole) > 6
    for frames in slice(2, 5), slice(-2, None), slice(1, None, 3), slice(10**9, None):
        assert sounding.channel(2, frames=frames).identical(whole[frames])
    assert sounding.channel(2, frames=range(3)).identical(whole[:3])


def test_a_figure_leaves_matplotlibs_settings_alone(sounding):
    (axes,) = sounding.figure(x="ebn0_db", y="evm_db").axes
    assert list(axes.lines[0].get_ydata()) == list(sounding.runs().evm_db)
    assert mpl.rcParams["svg.hashsalt"] is None


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda lab: lab.campaign(9), "no campaign 9"),
        (lambda lab: lab.campaign("one"), "whole number"),
        (lambda lab: lab.campaign(1).channel(9), "no run 9"),
        (lambda lab: lab.campaign(1).channel(1, frames=slice(5, 0, -1)), "rising range"),
        (lambda lab: lab.campaign(1).figure(x="nothing"), "cannot be plotted"),
        (lambda lab: lab.campaign(1).pause(), "is done"),
        (lambda lab: lab.campaign(1).extend({"bits": 10}), "only tightens"),
        (lambda lab: lab.query("selec 1"), "syntax error"),
        (lambda lab: lab.query("delete from run"), "only read"),
        (lambda lab: lab.query("select ?"), "bindings"),
        (lambda lab: lab.query("select ?", 3), "Give a list"),
        (lambda lab: lab.queue("nothing"), "no such file or preset"),
        (lambda lab: lab.queue(SMALL, set="bits=1"), "Give a dict"),
        (lambda lab: lab.queue(SMALL, at="soon"), "is not a time"),
        (lambda lab: lab.queue(SMALL, after=9), "no campaign 9"),
        (lambda lab: lab.run(SMALL | {"stop": 3}), "must be a table"),
        (lambda lab: linklab.open(__file__), "not a linklab database"),
        (lambda lab: linklab.open(config="/no/lab.toml"), "cannot be read"),
    ],
)
def test_bad_input_changes_nothing(lab, sounding, call, said):
    with pytest.raises(linklab.InputError, match=said):
        call(lab)
    assert lab.campaigns() == [sounding]
    assert not find_runner(lab.database)


@pytest.mark.long
def test_a_run_has_the_table_of_a_simulation(lab, new_children):
    campaign = lab.run(SMALL, set={"name": "mine"})
    assert repr(campaign) == "<Campaign 1 'mine': done, 3/3 runs of modem on sim>"
    assert not new_children()
    assert not find_runner(lab.database)
    times = ["started_at", "finished_at", "work_seconds"]
    simulated = linklab.simulate(SMALL, name="mine")
    pd.testing.assert_frame_equal(*(t.drop(columns=times) for t in (campaign.runs(), simulated)))


@pytest.mark.long
@pytest.mark.filterwarnings("error")
async def test_runs_share_a_runner_and_cancelling_pauses(lab, new_children):
    first = [asyncio.create_task(lab.run_async(SMALL, {"seed": seed})) for seed in (1, 2)]
    await until(lambda: len(lab.campaigns()) == 2)
    endless = asyncio.create_task(lab.run_async(ENDLESS))
    assert [campaign.state for campaign in await asyncio.gather(*first)] == ["done", "done"]
    await until(lambda: lab.campaign(3).runs().bits.sum() > 0)
    assert len(new_children()) == 1
    endless.cancel()
    with pytest.raises(asyncio.CancelledError):
        await endless
    assert (lab.campaign(3).state, lab.campaign(3).reason) == ("paused", "interrupted")
    assert not new_children()
    assert not find_runner(lab.database)
    gc.collect()


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*log ?out")
def test_the_queue_is_steered(lab):
    start = datetime.now(UTC).replace(microsecond=0) + timedelta(hours=1)
    later = lab.queue(ENDLESS, at=start, until="+2h", priority=3)
    row = lab.query("select * from campaigns").iloc[0]
    assert (datetime.fromisoformat(row.start_at), row.priority) == (start, 3)
    with pytest.raises(TimeoutError):
        later.wait(timeout=0)
    behind = lab.queue(SMALL, after=later)
    later.pause()
    with pytest.warns(UserWarning, match="campaign 1 is paused"):
        later.wait()
    later.resume()
    assert later.state == "queued"
    later.cancel()
    assert behind.wait().state == "done"
    behind.extend({"bits": 1e6})
    assert behind.wait().runs().bits.min() >= 1e6


def test_the_work_of_reading_some_frames_does_not_grow_with_the_run(lab):
    def sqlite_steps(bits):
        plan = plan_of("ofdm", params={"ebn0_db": 20, "csi": "ls"}, stop={"bits": bits})
        with Store(lab.database) as store:
            measure_inline(store, campaign := submit(store, plan), (), lambda: None)
            frames, steps = len(channel_array(store, campaign, campaign, None)), []
            store.db.conn.set_progress_handler(lambda: steps.append(1), 1)
            middle = range(frames // 2, frames // 2 + 4)
            assert list(channel_array(store, campaign, campaign, middle).frame) == list(middle)
        return frames, len(steps)

    (few, short), (many, long) = sqlite_steps(1e5), sqlite_steps(5e6)
    assert many > 20 * few
    assert 0 < long < 1.1 * short
