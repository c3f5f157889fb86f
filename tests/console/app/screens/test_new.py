"""The starting points of a new campaign."""

import pytest

from tests.console.app.screens.test_form_plugins import delay_inspection
from tests.support.console import console
from tests.support.measure import campaign_text
from tests.support.plugins import DBPSK, FOURTH_POWER, lab_with

pytestmark = pytest.mark.usefixtures("runner_requests")


async def test_a_file_opens_in_the_form_and_a_missing_one_gives_a_message(linklab):
    linklab.write(campaign_text(sweep={"ebn0_db": [1, 2, 3]}), "mine.toml")
    async with console(linklab.database) as operator:
        await operator.press("2")
        await operator.sees("New campaign: start from")
        await operator.choose("f", "absent.toml")
        await operator.sees("absent.toml", "New campaign: start from")
        await operator.choose("f", "mine.toml")
        await operator.sees("Queue it", "✓ 3 runs")


@pytest.mark.long
async def test_plug_in_experiments_join_the_list_and_leave_the_cursor(linklab, monkeypatch):
    lab_with(linklab.folder, FOURTH_POWER + DBPSK.replace("BPSK.", "[/BPSK]."))
    released = delay_inspection(monkeypatch)
    try:
        async with console(linklab.database, linklab.folder / "lab.toml") as operator:
            await operator.write("2", *["down"] * 4)
            await operator.sees("\n Gray and natural")
            released.set()
            await operator.sees("dbpsk", "Plug-in. Differential [/BPSK].", "\n Gray and natural")
            assert "mine" not in operator.screen
            await operator.write("up", "enter")
            await operator.sees("dbpsk.length", "✓ 5 runs")
    finally:
        released.set()
