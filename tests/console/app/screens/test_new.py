"""The starting points of a new campaign."""

import pytest

from tests.support.console import console
from tests.support.measure import campaign_text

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
