"""The queue screen."""

from datetime import UTC, datetime, timedelta

import pytest

from campaigns.definition.lab import load_lab
from campaigns.operations import steering
from campaigns.operations.edit import edit
from campaigns.operations.submit import submit
from console.app.widgets.rows import Rows
from tests.support.console import console, measured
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
        await operator.sees("Extend campaign 2?")
        await operator.press("y")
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


def three(store, **options):
    for _ in range(3):
        submit(store, plan_of(params={"ebn0_db": 3}), **options)


async def test_the_filter_finds_notes_and_tags_and_keys_act_on_what_it_shows(linklab, store, send):
    three(store)
    edit(store, 2, note="Rain at dawn")
    edit(store, 3, tags=["roof"], name="a")
    async with console(linklab.database) as operator:
        await send(operator, *"/rain", "enter", "p")
        await operator.sees("1 found", "paused")
        await send(operator, *"/clock", "enter", *"pc", "enter")
        await operator.sees("none found")
        await send(operator, *"/#roof", "enter", "escape", *"cy", *"ssS")
        await operator.sees("cancelled", "by name ↓")
        assert operator.screen.index("paused") < operator.screen.index("cancelled")
    assert [linklab.state(k) for k in (1, 2, 3)] == ["queued", "paused", "cancelled"]


@pytest.mark.long
async def test_a_campaign_is_edited_and_started_now(linklab, store, send, runner_requests):
    start = datetime.now(UTC) + timedelta(hours=3)
    submit(store, plan_of(params={"ebn0_db": 3}), start=start)
    submit(store, plan_of(params={"ebn0_db": 3}))
    steering.cancel(store, 2)
    edit(store, 1, note="old")
    async with console(linklab.database) as operator:
        await operator.sees(f" at {start.astimezone():%H:%M}  ")
        for part, text in (
            ("name", "[b]q"),
            ("tags", "x,y"),
            ("notes", ["backspace"]),
            ("end", "+9h"),
        ):
            await send(operator, "m", *part, "enter", *text, "enter")
        await operator.sees("[b]q  #x #y", "pauses at")
        await send(operator, "g")
        await operator.until(lambda: len(runner_requests) == 2)
    assert linklab.sql("select notes, start_at from campaigns")[0] == {
        "notes": None,
        "start_at": None,
    }


@pytest.mark.long
async def test_a_real_radio_starts_only_after_a_question(linklab, store, send, runner_requests):
    limits = "max_tx_gain_db = 30\nbands_hz = [[690e6, 710e6]]"
    text = f'[radios.bench]\nkind = "usrp"\nargs = "type=b200"\n{limits}'
    lab = load_lab(linklab.write(text, "lab.toml"))
    tables = {"params": {"frequency_hz": 7e8}, "sweep": {"tx_gain_db": [0, 10]}}
    plan = plan_of("ofdm", radio="bench", lab=lab, **tables)
    submit(store, plan, start=datetime.now(UTC) + timedelta(hours=3))
    async with console(linklab.database) as operator:
        await send(operator, "g", "enter")
        await operator.sees("700 MHz", "gain of 0 to 10")
        await send(operator, "n")
    assert linklab.value("select start_at from campaigns")
    assert not runner_requests


async def test_extending_shows_the_rule_and_the_cost_first(linklab, store, send, runner_requests):
    await measured(store, plan_of(sweep={"ebn0_db": [0, 2]}, stop={"bits": 1e5}))
    async with console(linklab.database, size=(120, 24)) as operator:
        await send(operator, "e", "enter", "enter")
        await operator.sees("Extend campaign 1?", "now is bits=100000", "bits=400000", "about")
        assert linklab.state() == "done"
        await send(operator, "n", "e", *"ebn0_db=[2, 4, 6]", "enter")
        await operator.sees("2 new runs")
        await send(operator, "y")
        await operator.sees("2 runs to continue")
    assert [row["ebn0_db"] for row in linklab.sql("select ebn0_db from results")] == [0, 2, 4, 6]


@pytest.mark.long
async def test_the_palette_finds_the_runner_by_start(linklab, store, send, runner_requests):
    steering.cancel(store, submit(store, plan_of(params={"ebn0_db": 3})))
    async with console(linklab.database) as operator:
        await send(operator, "ctrl+p", *"start", "enter")
        await operator.sees("The runner has started")
        await send(operator, "ctrl+p", *"rename", "enter", *"roof", "enter")
        await operator.until(lambda: linklab.value("select name from campaigns") == "roof")


async def test_the_keys_fit_one_line_of_100_columns(linklab, store):
    steering.pause(store, submit(store, plan_of(params={"ebn0_db": 3})))
    async with console(linklab.database, size=(100, 24)) as operator:
        await operator.sees("Resume", "Quit")
        footer = operator.screen.splitlines()[-1]
    assert all(word in footer for word in ("Filter", "Resume", "Quit"))
