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
