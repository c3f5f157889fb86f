"""Odd names, odd sizes, bad databases, and a terminal that goes away."""

import contextlib
import json
import os
import pty
import select
import sqlite3
import subprocess
import sys
import tomllib

import pytest

from campaigns.definition import presets
from campaigns.definition.drafting.draft import PARAMS, Draft
from campaigns.definition.drafting.fields import groups_of
from campaigns.definition.lab import Lab
from campaigns.definition.plan import load_plan
from campaigns.operations import steering
from campaigns.operations.submit import submit
from console.app import sql
from tests.support.commands import PROGRAM
from tests.support.console import console
from tests.support.measure import campaign_text, plan_of


async def test_names_show_as_typed_on_every_screen_at_any_size(linklab):
    name = "SNR [dB] [/b] Σήμα\x1b[2J"
    text = f"name = {json.dumps(name)}\n" + campaign_text(
        "ofdm", params={"ebn0_db": 5}, stop={"bits": 1}
    )
    await linklab.aside("run", linklab.write(text))
    async with console(linklab.database) as operator:
        await operator.sees("done")
        for keys, shown in [
            ([], "Runner"),
            (["d"], "Delete campaign"),
            (["escape", "enter"], "BER against"),
            (["o"], "Overlay a campaign"),
            (["escape", "enter"], "Constellation"),
            (["end", "up"], "seed"),
            (["escape", "l"], "✓ 1 run"),
            (["enter"], "Accept"),
            (["escape", "3"], "▾ results"),
            (["ctrl+l"], "Examples"),
            (["escape", "escape", "4"], "simulated radio"),
            (["5"], "queued by"),
            (["question_mark"], "Palette"),
        ]:
            await operator.press(*keys)
            await operator.sees(shown)
            assert "\x1b" not in operator.screen
            if "SNR [" in operator.screen or not keys:
                assert "SNR [dB] [/b] Σήμα\\x1b[2J" in operator.screen
            for size in (1, 1), (23, 7), (80, 24):
                await operator.pilot.resize_terminal(*size)


async def test_a_campaign_of_many_runs_is_paged(linklab, store):
    plan = plan_of(sweep={"frame_symbols": "1:1:20", "ebn0_db": "0:0.1:9.9"})
    steering.pause(store, submit(store, plan))
    async with console(linklab.database) as operator:
        await operator.sees("paused")
        await operator.press("enter")
        await operator.sees("1,200 of 2,000 runs are drawn")
        await operator.press("end")
        await operator.sees("20    9.9")
        await operator.press("enter")
        await operator.sees("Run 2000")


async def test_a_damaged_database_gives_a_message_until_it_is_mended(linklab):
    linklab.database.write_bytes(b"not a database" * 100)
    async with console(linklab.database, size=(200, 24)) as operator:
        for key in "1", "5", "3":
            await operator.press(key)
            await operator.sees("is not a linklab database")
        linklab.database.unlink()
        await operator.press("escape")
        await operator.sees("Pick a preset")


async def test_a_locked_database_gives_a_message(linklab, store):
    submit(store, plan_of(params={"ebn0_db": 3}))
    async with console(linklab.database, size=(200, 24)) as operator:
        await operator.sees("queued", "No runner")
        with contextlib.closing(sqlite3.connect(linklab.database)) as other:
            other.execute("begin immediate")
            await operator.press("p")
            await operator.sees("locked by another program")
    assert linklab.state() == "queued"


async def test_the_mouse_opens_a_campaign_and_a_section(linklab, store):
    submit(store, plan_of(params={"ebn0_db": 3}))
    async with console(linklab.database) as operator:
        await operator.sees("queued")
        await operator.pilot.click(offset=(10, 3))
        await operator.sees("Nothing has been measured")
        await operator.pilot.click(offset=(operator.screen.index("Events"), 0))
        await operator.sees("queued by")


@pytest.mark.parametrize("own_session", [True, False])
def test_it_exits_when_its_terminal_goes_away(linklab, own_session):
    ours, theirs = pty.openpty()
    login = "import os, sys; os.login_tty(0); os.execv(sys.argv[1], sys.argv[1:])"
    command = [sys.executable, "-c", login, PROGRAM] if own_session else [PROGRAM]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        try:
            shown = b""
            while b"preset" not in shown:
                assert select.select([ours], [], [], 60)[0]
                shown += os.read(ours, 1 << 16)
            os.close(ours)
            assert process.wait(30) in (0, -1)
        finally:
            process.kill()


@pytest.mark.parametrize("name", presets.names())
def test_retyping_every_field_of_a_preset_changes_no_run(name):
    draft = Draft.of_preset(name, Lab())
    for group in groups_of(draft, None):
        for field in group.fields:
            if field.text:
                draft.set(field.section, field.key, field.text)
    assert tomllib.loads(draft.text()) == tomllib.loads(presets.text(name))


def test_a_saved_draft_finds_its_files_from_its_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taps.txt").write_text("1\n2\n1\n")
    (tmp_path / "deeper").mkdir()
    draft, path = Draft.of_preset("alamouti-lab", Lab()), tmp_path / "deeper" / "mine.toml"
    draft.set(PARAMS, "filter_file", "taps.txt")
    draft.move_to(path)
    path.write_text(draft.text())
    assert len(load_plan(str(path), [], Lab()).setup(0).experiment.filter_taps()) == 3


def test_every_example_query_runs(linklab):
    linklab("db")
    assert [linklab.sql(query) for query in sql.EXAMPLES.values()] == [[]] * len(sql.EXAMPLES)
