"""A damaged or locked database."""

import contextlib
import sqlite3

from campaigns.operations.submit import submit
from tests.support.console import console
from tests.support.measure import plan_of


async def test_a_damaged_database_gives_a_message_until_it_is_mended(linklab):
    linklab.database.write_bytes(b"not a database" * 100)
    async with console(linklab.database, size=(200, 24)) as operator:
        for key in "1", "5", "3":
            await operator.press(key)
            await operator.sees("is not a linklab database")
        linklab.database.unlink()
        await operator.press("escape")
        await operator.sees("Pick a preset")


async def test_a_locked_database_gives_a_message(linklab, store, monkeypatch):
    monkeypatch.setattr("results.store._QUIET_WAIT_SECONDS", 0.1)
    submit(store, plan_of(params={"ebn0_db": 3}))
    async with console(linklab.database, size=(200, 24)) as operator:
        await operator.sees("queued", "No runner")
        with contextlib.closing(sqlite3.connect(linklab.database)) as other:
            other.execute("begin immediate")
            await operator.press("p")
            await operator.sees("locked by another program")
    assert linklab.state() == "queued"
