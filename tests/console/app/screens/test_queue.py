"""The queue screen."""

from campaigns.operations import steering
from campaigns.operations.submit import submit
from console.app.widgets.rows import Rows
from tests.support.console import console
from tests.support.measure import plan_of
from tests.support.scheduling import serving


async def test_steering_the_queue(linklab, store, runner_requests):
    for _ in range(3):
        steering.pause(store, submit(store, plan_of(params={"ebn0_db": 3}, stop={"bits": 1})))

    def order():
        return [
            row["id"] for row in linklab.sql("select id from campaign order by priority desc, id")
        ]

    async with serving(store), console(linklab.database) as operator:
        await operator.sees("paused")
        await operator.press("end")
        await operator.until(lambda: operator.app.screen.campaign["id"] == 3)
        await operator.press("plus")
        await operator.until(lambda: order() == [1, 3, 2])
        await operator.press("plus")
        await operator.until(lambda: order() == [3, 1, 2])
        await operator.press("d")
        await operator.sees("Delete campaign 3")
        await operator.press("n", "d")
        await operator.sees("Delete campaign 3")
        await operator.press("y")
        await operator.sees("Campaign 3 is deleted")
        await operator.until(lambda: operator.app.screen.campaign["id"] != 3)
        await operator.press("home", "c")
        await operator.sees("Cancel campaign 1")
        await operator.press("y")
        await operator.sees("cancelled")
        await operator.press("home", "r")
        await operator.sees("1 of 1 run done")
        await operator.choose("e", "bits = 1e6")
        await operator.until(lambda: linklab.counts(2)[0]["bits"] >= 1e6)
        await operator.until(lambda: runner_requests == [linklab.database] * 2)
    assert (order(), linklab.state(1)) == ([1, 2], "cancelled")


async def test_a_reload_does_not_undo_a_move_that_is_not_yet_announced(linklab, store):
    for _ in range(2):
        submit(store, plan_of(params={"ebn0_db": 3}))
    async with console(linklab.database) as operator:
        await operator.sees("queued")
        page = operator.app.screen
        rows = page.query_one(Rows)
        with rows.prevent(Rows.Moved):
            rows.move_to(1)
        await page.load()
        assert (rows.cursor, page.campaign["id"]) == (1, 2)
