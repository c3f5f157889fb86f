"""A run over time."""

import numpy as np

from console.app.screens.run import RunPage
from console.display.night import Across, Waterfall
from results.night import Frame, Moment
from tests.support.console import console, measured
from tests.support.measure import plan_of


async def test_the_views_follow_one_cursor_and_enter_opens_its_frame(store, send):
    params = {"ebn0_db": 40, "channel": "rayleigh", "tap_powers_db": [0, 0], "frame_symbols": 4}
    await measured(store, plan_of("ofdm", params=params, stop={"bits": 1}))
    with store.transaction():
        store.execute("delete from frame where frame >= 280")
        store.execute("update frame set bit_errors = 7 * (frame = 278)")
    async with console(store.path) as operator:
        await operator.app.push_screen(RunPage(1, 1, []))
        await operator.sees("+ ideal", "waveform: received")
        await send(operator, "t", "right", "right", "right", "left")
        await operator.sees("Power by subcarrier", "rx 0, tx 0", "rx 1, tx 1", "frame 16")
        await send(operator, "plus", "plus", "right", "tab")
        await operator.sees("zoom 16x", "Mean of the moments", "This frame", "frame 17")
        await send(operator, "enter")
        await operator.sees("Magnitude, rx 0, tx 0", "frame 17 of 0 to 279")
        await send(operator, "t", "up", "end")
        await operator.sees("SNR (dB)", "frame 276 and 3 more", "7 of 784 bits wrong")
        await send(operator, "enter")
        await operator.sees("frame 278 of 0 to 279", "bit_errors 7")


async def test_a_run_without_frames_says_so(store, send):
    await measured(store, plan_of(params={"ebn0_db": 6}, stop={"bits": 1e4}))
    async with console(store.path) as operator:
        await operator.app.push_screen(RunPage(1, 1, []))
        await operator.sees("Constellation")
        await send(operator, "t", "right", "plus", "tab", "enter")
        await operator.sees("This run has kept no frames", 'sync = "preamble"')
        await send(operator, "escape")
        await operator.sees("Constellation")


def test_the_waterfall_puts_a_fade_at_its_pair_time_and_frequency():
    power = np.ones((4, 1, 2, 4), np.float32)
    power[2, 0, 1, 3] = 0.01
    moments = [Moment(range(k, k + 1), Frame(1, k), 0, power[k]) for k in range(4)]
    plot = Waterfall(moments, 0, Across("subcarrier", "-2", "1"), has_colour=False)
    rows = [line.plain for line in plot.draw(16, 8)][2:6]
    assert rows == ["     1 ████ ██ █", "       ████ ████", "       ████ ████", "    -2 ████ ████"]
