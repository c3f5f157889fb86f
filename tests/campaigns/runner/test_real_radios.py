"""The scheduler with a radio that is no pure function, and with batches that go wrong."""

import pytest

from campaigns.operations import steering
from campaigns.operations.status import queue_status
from campaigns.operations.submit import submit
from campaigns.runner.executors.local import LocalWorkers
from radios.kinds import KINDS
from results import lifecycle
from results.store import Store
from tests.support.bench_radio import BenchParameters, bench_lab
from tests.support.commands import is_alive
from tests.support.measure import plan_of
from tests.support.scheduling import (
    InlineExecutor,
    campaign,
    messages,
    reaches,
    runs,
    serving,
    until,
)


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.setitem(KINDS, "bench", BenchParameters)
    monkeypatch.setattr("radios.locks._folder", lambda: tmp_path)
    return bench_lab(tmp_path, "left", "right")


def on_radio(lab, radio="left", bits=1e15, **tables):
    return plan_of(lab=lab, radio=radio, params={"ebn0_db": 3}, stop={"bits": bits}, **tables)


async def test_radios_work_side_by_side_and_simulation_leaves_each_a_core(store, lab):
    simulators = InlineExecutor(3)
    for radio in "left", "right", "left":
        submit(store, on_radio(lab, radio))
    submit(store, on_radio(lab, "sim"))
    async with serving(store, simulators, lab, radio_executor=InlineExecutor):
        await until(lambda: all(campaign(store, k)["bits"] for k in (1, 2, 4)))
        assert campaign(store, 3)["state"] == "queued"
    assert simulators.most_at_once == 1


async def test_a_device_has_one_holder_across_databases(store, lab, tmp_path):
    with Store(tmp_path / "other.db") as other:
        submit(store, on_radio(lab))
        submit(other, on_radio(lab, bits=1))
        async with serving(store, lab=lab, radio_executor=InlineExecutor):
            await reaches(store, 1, "running")
            async with serving(other, lab=lab, radio_executor=InlineExecutor):
                await until(lambda: str(store.path) in messages(other))
                assert campaign(other, 1)["state"] == "queued"
                steering.cancel(store, 1)
                await reaches(other, 1, "done")


async def test_a_pause_ends_the_transmitting_process(store, lab, tmp_path):
    submit(store, on_radio(lab))
    async with serving(store, lab=lab):
        await until(lambda: campaign(store, 1)["bits"])
        steering.pause(store, 1)
        await until(lambda: not is_alive((tmp_path / "left").read_text().split()[0]))


async def test_a_radio_that_was_cut_off_comes_back_paused(store, lab, tmp_path):
    submit(store, on_radio(lab))
    lifecycle.move(store, 1, "running")  # As a killed runner leaves it.
    assert queue_status(store)["campaigns"][0]["state"] == "paused"
    async with serving(store, lab=lab, radio_executor=InlineExecutor):
        await reaches(store, 1, "paused")
        await reaches(store, submit(store, on_radio(lab, "right", bits=1)), "done")
    assert not (tmp_path / "left").exists()


async def test_the_runner_s_own_lab_file_decides(store, lab):
    submit(store, on_radio(lab))
    async with serving(store):
        await reaches(store, 1, "paused")
    assert 'unknown radio "left"' in campaign(store, 1)["reason"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("fault", "reason"), [("raise", "the cable fell out"), ("die", "worker died (Killed)")]
)
async def test_a_faulty_batch_fails_its_run_and_no_more(store, lab, tmp_path, fault, reason):
    submit(store, on_radio(lab, bits=1, sweep={"fault": [fault, "none"]}))
    submit(store, on_radio(lab, "sim", bits=1), after=1)
    async with serving(store, lab=lab):
        await reaches(store, 2, "done")
    assert campaign(store, 1)["state"] == "failed"
    assert runs(store, 1, "state, bits") == [
        {"state": "failed", "bits": None},
        {"state": "done", "bits": 2000},
    ]
    (event,) = store.query("select * from events where level = 'error' and run_id = 1")
    assert reason in event["message"]
    assert (tmp_path / f"left.{fault}").read_text() == "xxx"


class BrieflyImpatient(LocalWorkers):
    """Gives little time to its second batch only, whose worker has loaded all that it needs."""

    batches = 0

    async def run(self, batch):
        self.batches += 1
        self.patience = 0.5 if self.batches == 2 else 90
        return await super().run(batch)


@pytest.mark.long
async def test_a_batch_that_hangs_once_is_tried_again(store, lab, tmp_path):
    submit(store, on_radio(lab, bits=1, case=[{"fault": "none"}, {"fault": "hang", "faults": 1}]))
    async with serving(store, lab=lab, radio_executor=lambda: BrieflyImpatient(1)):
        await reaches(store, 1, "done")
    assert (tmp_path / "left.hang").read_text() == "x"
    assert "its worker hung" in messages(store)


async def test_resume_tries_failed_runs_again(store, lab):
    submit(store, on_radio(lab, bits=1, case=[{"fault": "raise", "faults": 3}]))
    async with serving(store, lab=lab, radio_executor=InlineExecutor):
        await reaches(store, 1, "failed")
        steering.resume(store, 1)
        await reaches(store, 1, "done")
    assert runs(store, 1, "bits") == [{"bits": 2000}]
