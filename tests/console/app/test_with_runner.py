"""An operator's way through the console, with a real runner and real trial runs."""

import pytest

from tests.support.console import console

pytestmark = pytest.mark.long


async def test_three_keys_start_the_first_campaign(linklab):
    async with console(linklab.database) as operator:
        await operator.sees("no database", "Pick a preset")
        assert not linklab.database.exists()
        await operator.press("enter")
        await operator.sees("15 runs")
        await operator.press("g", "enter")
        await operator.sees("done 15/15", "BER against Eb/N0", "line: theory", "▲ 8fsk")


@pytest.mark.parametrize(
    ("preset", "experiment", "view"),
    [
        ("orders", "modem", "waveform: received"),
        ("alamouti-lab", "ofdm", "channel: rx 1, tx 1"),
        ("phase-angles", "phase_recovery", "phase track"),
        ("psp-fast", "equalizer", "channel: rx 0, tx 0"),
    ],
)
async def test_define_queue_watch_pause_and_query(linklab, preset, experiment, view):
    async with console(linklab.database) as operator:
        await operator.open_preset(preset)
        await operator.fill("name", "Night")
        await operator.fill("max_bits", "1e11")
        await operator.fill("precision", "1e-5")
        await operator.fill("every", "1000")
        await operator.press("g", "enter")
        await operator.sees("1: Night  running", "BER against", "●")
        await operator.until(lambda: linklab.value("select bits from results where run_id = 1"))
        await operator.press("p")
        await operator.sees("paused: by", "r Resume")
        await operator.press("enter")
        await operator.sees("Run 1", view, "provenance")
        await operator.press("3")
        await operator.sees("Type a query")
        await operator.enter(f"select distinct campaign, state from {experiment}_results")
        await operator.sees("Night     paused")


async def test_the_form_forecasts_the_time_by_a_trial_run(linklab):
    async with console(linklab.database) as operator:
        await operator.open_preset("psk-vs-fsk")
        await operator.sees("✓ 15 runs", "of disk, ", " worker")
