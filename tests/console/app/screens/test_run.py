"""The run screen, as its snapshot is renewed."""

import time

import numpy as np

from console.app.screens.run import RunPage
from console.display.snapshot import level_text
from results.snapshots import read_traces, save_traces
from results.trace import Trace
from tests.support.console import console, measured
from tests.support.measure import plan_of


async def test_a_new_snapshot_shows_its_levels_and_moves_no_cursor(store):
    await measured(store, plan_of(params={"ebn0_db": 6}, stop={"bits": 1e4}))
    signals = [trace for trace in read_traces(store, 1) if trace.kind != "level"]

    def renew(traces, age, *levels):
        with store.transaction():
            level = Trace("dBFS", "level", time.time() - age, 0, np.ravel(levels))
            save_traces(store, 1, [*traces, level])

    async with console(store.path) as operator:
        await operator.app.push_screen(RunPage(1, 1, []))
        await operator.sees("Constellation at", "rx 0 ")
        assert " old" not in operator.screen
        await operator.press("down", "down")
        await operator.sees("Spectrum after")
        renew(signals, 600, (-31.5, -20, 0), (-3, 0, 12))
        await operator.sees("rx 0 -31.5 dBFS, peak -20  rx 1 -3.0 dBFS, clips 12%")
        assert "Spectrum after" in operator.screen
        renew([trace for trace in signals if trace.kind != "constellation"], 0, (-70, -60, 0))
        await operator.sees("rx 0 -70.0 dBFS", "Spectrum after", "constellation")
        await operator.press("up", "up")
        await operator.sees("No frame was found")
        renew(signals, 0, (-30, -20, 0))
        await operator.sees("Constellation at")


def test_a_running_runs_picture_says_how_old_it_is():
    level = Trace("dBFS", "level", time.time() - 600, 0, np.tile([-100.0, -90, 0], 4))
    text = level_text(level, is_live=True).plain
    assert text.startswith("10 min old  rx0 -100 dBFS")
    assert len(level_text(level, is_live=False)) <= 78
