"""An operator's way through the console, by keys."""

import json
import tomllib

import pytest

from campaigns.definition import presets
from campaigns.operations import steering
from campaigns.operations.submit import submit
from tests.support.console import console
from tests.support.measure import campaign_text, plan_of


async def open_preset(operator, name):
    await operator.sees("Pick a preset")
    await operator.press(*["down"] * presets.names().index(name), "enter")
    await operator.sees("Queue it")


async def test_two_keys_start_the_first_campaign(linklab):
    async with console(linklab.database) as operator:
        await operator.sees("no database", "Pick a preset")
        assert not linklab.database.exists()
        await operator.press("enter")
        await operator.sees("15 runs")
        await operator.press("g")
        await operator.sees("done 15/15", "BER against Eb/N0", "line: theory", "▲ 8fsk")


@pytest.mark.parametrize(
    ("preset", "experiment", "view"),
    [
        ("orders", "modem", "waveform: noise"),
        ("alamouti-lab", "ofdm", "channel: rx 1, tx 1"),
        ("phase-powers", "phase_recovery", "phase track"),
        ("psp-fast", "equalizer", "channel: rx 0, tx 0"),
    ],
)
async def test_define_queue_watch_pause_and_query(linklab, preset, experiment, view):
    async with console(linklab.database) as operator:
        await open_preset(operator, preset)
        await operator.fill("name", "Night")
        await operator.fill("max_bits", "1e11")
        await operator.fill("precision", "1e-5")
        await operator.fill("every", "1000")
        await operator.press("g")
        await operator.sees("1: Night  running", "BER against", "●")
        await operator.until(lambda: linklab.value("select bits from results where run_id = 1"))
        await operator.press("p")
        await operator.sees("paused: by", "r Resume")
        await operator.press("enter")
        await operator.sees("Run 1", view, "provenance")
        await operator.press("3")
        await operator.sees("▾ results")
        await operator.enter(f"select distinct campaign, state from {experiment}_results")
        await operator.sees("Night     paused")


async def test_the_form_checks_as_one_types_and_saves_what_it_holds(linklab):
    async with console(linklab.database) as operator:
        await open_preset(operator, "psk-vs-fsk")
        await operator.press(*["down"] * 4, "enter", *"0:0:8")
        await operator.sees("✗", "a step of zero")
        await operator.press("enter")
        await operator.sees("a step of zero", "Accept")
        await operator.enter("1, 2")
        await operator.sees("sweep of 2", "6 runs", "on ")
        await operator.fill("carrier_cycles", "30")
        await operator.sees("✗", "Nyquist")
        await operator.press("x", "a")
        await operator.sees("Case 4")
        await operator.press("right", "down")
        await operator.choose("enter", "detection")
        await operator.enter("noncoherent")
        await operator.sees("8 runs")
        await operator.choose("s", "mine.toml")
        await operator.sees("Saved as mine.toml")
    text = (linklab.folder / "mine.toml").read_text()
    assert text.startswith("# Gray and natural")
    saved = tomllib.loads(text)
    assert saved["case"][3] == {"modulation": "16fsk", "detection": "noncoherent"}
    assert (saved["sweep"], "carrier_cycles" in saved["params"]) == ({"ebn0_db": [1, 2]}, False)


async def test_filter_and_preamble_are_saved_and_loaded(linklab):
    async with console(linklab.database) as operator:
        await open_preset(operator, "alamouti-lab")
        for key, count in ("filter_file", 51), ("preamble_file", 98):
            await operator.choose("slash", key)
            await operator.sees("Write file", f"\n {key}  ")
            await operator.choose("w", f"{key}.txt")
            await operator.sees(f"Wrote {count} values")
            await operator.fill(key, f"{key}.txt")
        await operator.fill("at", "+5h")
        await operator.fill("until", "+6h")
        await operator.press("g")
        await operator.sees("starts at", "pauses at")
        (linklab.folder / "filter_file.txt").unlink()
        await operator.press("l")  # The clone has the campaign's own copy.
        await operator.sees("filter_file.txt", "✓ 8 runs")


async def test_steering_the_queue(linklab, store):
    for _ in range(3):
        steering.pause(store, submit(store, plan_of(params={"ebn0_db": 3}, stop={"bits": 1})))

    def order():
        return [
            row["id"] for row in linklab.sql("select id from campaign order by priority desc, id")
        ]

    async with console(linklab.database) as operator:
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


async def test_axes_overlay_and_frames(linklab):
    sweep = {"ebn0_db": [2, 30], "csi": ["ls", "smoothed"]}
    for name, params in ("a", {}), ("b", {"modulation": "16qam"}):
        text = campaign_text("ofdm", params=params, sweep=sweep, stop={"bits": 1})
        await linklab.aside("run", linklab.write(text, f"{name}.toml"))
    async with console(linklab.database, size=(120, 40)) as operator:
        await operator.sees("done", "BER against")  # At this height the queue has a preview.
        await operator.press("enter")
        await operator.sees("↓ upper bound", "● ls", "■ smoothed")
        await operator.choose("o", "1")
        await operator.sees("● #2 sim ls", "◆ #1 sim smoothed")
        await operator.choose("y", "channel_mse")
        await operator.choose("x", "csi")
        await operator.sees("channel_mse against csi", "ebn0_db=30")
        await operator.press("enter")
        await operator.sees("channel: rx 0, tx 0")
        await operator.press("down", "right", "right")
        await operator.sees("Magnitude, rx 0, tx 0", "Phase", "frame 2  snr_db")
        await operator.press("left")
        await operator.sees("frame 1  snr_db")
        await operator.press("right_square_bracket")
        await operator.sees("Run 6", "frame 0")


async def test_queries_page_export_and_can_be_cancelled(linklab, store):
    counting = "with recursive n(k) as (select 1 union all select k + 1 from n {}) select {} from n"
    async with console(linklab.database) as operator:
        await operator.press("3")
        await operator.enter(counting.format("limit 450", "k, '=1+1' as cell"))
        await operator.sees("Rows 1 to 200, and more")
        await operator.press("ctrl+n")
        await operator.sees("Rows 201 to 400")
        for name in "all.csv", "all.json":
            await operator.choose("ctrl+s", name)
            await operator.sees(f"Wrote 450 rows to {name}")
        await operator.enter(counting.format("", "count(*)"))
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
