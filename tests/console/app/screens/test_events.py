"""The event log."""

from campaigns.operations.submit import submit
from tests.support.console import console
from tests.support.measure import plan_of


async def test_it_filters_warnings_and_opens_an_event_s_campaign(linklab, store):
    for _ in range(2):
        submit(store, plan_of(params={"ebn0_db": 3}))
    store.log("warning", "the receiver clips", 1)
    store.log("info", "all is well", 2)
    async with console(linklab.database) as operator:
        await operator.press("5")
        await operator.sees("the receiver clips", "all is well")
        await operator.press("w")
        await operator.until(lambda: "all is well" not in operator.screen)
        await operator.press("enter")
        await operator.sees("0/1 runs on sim")
        assert operator.app.screen.campaign["id"] == 1


async def test_the_filter_and_the_sort_reach_beyond_a_page(linklab, store, send):
    for _ in range(2):
        submit(store, plan_of(params={"ebn0_db": 3}))
    with store.transaction():
        store.log("error", "Été: 100% lost", 2)
        for _ in range(400):
            store.log("info", "100 lost", 1)
    async with console(linklab.database) as operator:
        await send(operator, *"5ss")
        await operator.sees("by level", "Été")
        await send(operator, *"S/été 0%")
        await operator.sees("1 found")
        await send(operator, "enter", "enter")
        await operator.sees("runs on sim")
        assert operator.app.screen.campaign["id"] == 2
