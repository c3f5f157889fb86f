"""A scheduler that runs beside a test."""

import asyncio
import contextlib
import random
import time

from campaigns.definition.lab import Lab
from campaigns.measuring.blocks import run_batch
from campaigns.runner.scheduling.scheduler import Scheduler
from results.store import Store


class InlineExecutor:
    """Measures in this process, and gives results back in a scrambled order."""

    def __init__(self, slots=1):
        self.slots, self.batches, self._chance = slots, [], random.Random(slots)
        self.most_at_once = self._at_once = 0

    async def run(self, batch):
        self.batches.append(batch)
        self._at_once += 1
        self.most_at_once = max(self.most_at_once, self._at_once)
        try:
            await asyncio.sleep(0.005 * self._chance.random())
            return run_batch(batch)
        finally:
            self._at_once -= 1

    async def close(self):
        pass


@contextlib.asynccontextmanager
async def serving(store, executor=None, lab=None, **options):
    """Serve the store's database, through a connection of the scheduler's own."""
    with Store(store.path) as own:
        scheduler = Scheduler(own, lambda: lab or Lab(), executor or InlineExecutor(), **options)
        task = asyncio.ensure_future(scheduler.serve())
        try:
            yield scheduler
        finally:
            scheduler.stop("the test is over")
            await task


async def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        await asyncio.sleep(0.01)


def campaign(store, campaign_id):
    return store.query("select * from campaign where id = ?", [campaign_id])[0]


async def reaches(store, campaign_id, state):
    await until(lambda: campaign(store, campaign_id)["state"] == state)


def runs(store, campaign_id, columns="bits, bit_errors, symbol_errors, frame_errors, stop_reason"):
    sql = f"select {columns} from results where campaign_id = ? order by run_id"
    return store.query(sql, [campaign_id])


def messages(store):
    return "\n".join(row["message"] for row in store.query("select message from events"))
