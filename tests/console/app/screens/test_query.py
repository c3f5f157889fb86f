"""The query screen."""

import contextlib
import json

import pytest

from results.read_only_sql import read_only_query
from tests.support.console import console

COUNTING = "with recursive n(k) as (select 1 union all select k + 1 from n {}) select {} from n"


@pytest.fixture
def running(monkeypatch):
    """The cancel flags of the queries that SQLite is working on."""
    flags = []

    @contextlib.contextmanager
    def watched(path, text, cancelled):
        flags.append(cancelled)
        try:
            with read_only_query(path, text, cancelled) as answer:
                yield answer
        finally:
            flags.remove(cancelled)

    monkeypatch.setattr("console.app.screens.query.read_only_query", watched)
    return flags


async def test_queries_page_export_and_can_be_cancelled(linklab, store):
    async with console(linklab.database) as operator:
        await operator.press("3")
        await operator.enter(COUNTING.format("limit 450", "k, '=1+1' as cell"))
        await operator.sees("Rows 1 to 200, and more")
        await operator.press("ctrl+n")
        await operator.sees("Rows 201 to 400")
        for name in "all.csv", "all.json":
            await operator.choose("ctrl+s", name)
            await operator.sees(f"Wrote 450 rows to {name}")
        await operator.enter(COUNTING.format("", "count(*)"))
        await operator.sees("Running")
        await operator.press("escape")
        await operator.sees("was cancelled")
        for writing in "delete from event", "attach 'new.db' as other", "pragma user_version = 9":
            await operator.enter("select nothing_like_it")
            await operator.sees("no such column")
            await operator.enter(writing)
            await operator.sees("only read")
        await operator.choose("ctrl+r", "450")
        await operator.sees("with recursive")
        await operator.press("enter")
        await operator.sees("Rows 1 to 200")
    assert (linklab.folder / "all.csv").read_text().split()[-1] == "450,'=1+1"
    assert json.loads((linklab.folder / "all.json").read_text())[-1] == {"k": 450, "cell": "=1+1"}
    assert not (linklab.folder / "new.db").exists()


@pytest.mark.parametrize("answer", [None, "all.csv"], ids=["abandoned", "accepted"])
async def test_escape_cancels_a_slow_query_after_the_export_prompt(linklab, store, running, answer):
    async with console(linklab.database) as operator:
        try:
            await operator.press("3")
            await operator.enter(COUNTING.format("", "count(*)"))
            await operator.until(lambda: running)
            first = running[0]
            await operator.press("ctrl+s")
            await operator.sees("Export every row")
            await (operator.enter(answer) if answer else operator.press("escape"))
            await operator.until(lambda: "Export every row" not in operator.screen)
            # An export takes the query's place. Without one, the query goes on.
            await operator.until(
                lambda: len(running) == 1 and (running[0] is first) != bool(answer)
            )
            await operator.press("escape")
            await operator.sees("was cancelled")
            assert not running
        finally:
            for flag in list(running):
                flag.set()
    assert not list(linklab.folder.glob("*.csv"))


async def test_names_are_completed_and_a_cell_is_shown_whole(linklab, store, send, monkeypatch):
    monkeypatch.setattr("console.app.screens.query._QUICK_SECONDS", 60)
    store.log("info", "[bold]" + "long " * 30 + "\nend")
    async with console(linklab.database) as operator:
        await send(operator, *"3select 1/3.0,mes", "tab", *" from ev", "tab", "enter")
        await operator.sees("select 1/3.0,message from events", "0.3333333  [bold]long")
        assert "results" not in operator.screen
        await send(operator, "tab", "enter")
        await operator.sees("0.3333333333333333")
        await send(operator, "enter", "right", "enter")
        await operator.sees("message, row 1", "│ end ")
        await send(operator, "escape", "tab")
        await operator.sees("results")
        await send(operator, "tab", *" x y", "enter")
        await operator.sees("syntax error")
        assert "0.333" not in operator.screen


async def test_the_footer_names_help_once(linklab, store):
    async with console(linklab.database) as operator:
        await operator.write("3", *"select 4711", "enter", "tab")
        await operator.sees("Cell", "Quit")
        assert operator.screen.count("Help") == 1
