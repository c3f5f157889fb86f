"""Every preamble receiver removes DC, checks its lock, and says what it cannot follow."""

import re

import pytest

from radios.kinds import KINDS
from tests.support.bench_radio import BenchParameters, bench_lab
from tests.support.measure import campaign_text, measure, metrics, plan_of, setup_of

RECEIVERS = {  # Each with an offset far beyond its range.
    "modem": ({"modulation": "64qam"}, 4800),
    "phase_recovery": ({}, 4800),
    "equalizer": ({}, 7000),
    "ofdm": ({"modulation": "256qam"}, 45e3),
}


def run(name, bits=1e5, **params):
    setup = setup_of(name, **{"sync": "preamble", "esn0_db": 60} | RECEIVERS[name][0] | params)
    tally = measure(setup, bits)
    return tally, metrics(setup, tally), setup.diagnose(tally, is_over=True)


@pytest.mark.parametrize("name", RECEIVERS)
@pytest.mark.parametrize(("dc", "cfo_hz"), [(0.02, 2900), ("0.2-0.1j", 0), ("3j", -1000)])
def test_dc_is_removed(name, dc, cfo_hz):
    (tally, found, causes), without = (run(name, dc_offset=d, cfo_hz=cfo_hz) for d in (dc, 0))
    assert (tally.counts.errors, tally.frames_lost, causes) == (0, 0, {})
    assert found["measured_sinr_db"] == pytest.approx(without[1]["measured_sinr_db"], abs=0.5)


@pytest.mark.parametrize(
    "params",
    [
        {"modulation": "2fsk", "cfo_hz": 6250, "max_cfo_hz": 7000, "samples_per_symbol": 80},
        {"carrier_cycles": 2, "modulation": "16qam"},
    ],
    ids=["a tone at 0 Hz", "passband"],
)
def test_a_signal_s_own_dc_stays(params):
    tally, found, _ = run("modem", 2e4, esn0_db=30, dc_offset=0.3, **params)
    assert (tally.counts.errors, tally.frames_lost) == (0, 0)
    assert found["measured_sinr_db"] > 28


@pytest.mark.parametrize("name", RECEIVERS)
@pytest.mark.parametrize("share", [1, -1.25, 4])
def test_an_offset_beyond_the_range_is_named_and_gives_no_ber(name, share):
    cfo_hz = share * RECEIVERS[name][1]
    tally, _, causes = run(name, 1, esn0_db=20, cfo_hz=cfo_hz)
    assert tally.frames_lost == tally.frames
    measured, cure = re.search(r"about (\S+) Hz.*max_cfo_hz = (\d+)", causes["offset"]).groups()
    assert float(measured.replace(",", "")) == pytest.approx(cfo_hz, rel=0.08)
    cured, _, causes = run(name, 1, cfo_hz=cfo_hz, max_cfo_hz=int(cure))
    assert (cured.frames_lost, cured.counts.errors, causes) == (0, 0, {})


@pytest.mark.parametrize("name", ["modem", "phase_recovery"])
@pytest.mark.parametrize("cfo_hz", [70e3, -110e3, 124e3])
def test_an_offset_beyond_half_the_symbol_rate_is_not_taken_for_its_alias(name, cfo_hz):
    """At 125,000 symbols a second, the last one's alias lies within the range."""
    tally, _, causes = run(name, 1, esn0_db=20, cfo_hz=cfo_hz)
    assert tally.frames_lost == tally.frames
    measured = re.search(r"about (\S+) Hz.*raise sample_rate", causes["offset"])[1]
    assert float(measured.replace(",", "")) == pytest.approx(cfo_hz, abs=125e3 / 256)


@pytest.mark.parametrize("name", RECEIVERS)
@pytest.mark.parametrize("ppm", [-300, 3000])
def test_a_clock_beyond_the_range_is_named(name, ppm):
    setup = setup_of(name, sync="preamble", esn0_db=20, clock_ppm=ppm)
    assert (
        "clock_ppm" in setup.diagnose(measure(setup, 4 * setup.block_bits), is_over=True)["clock"]
    )


@pytest.mark.parametrize("name", RECEIVERS)
@pytest.mark.parametrize("params", [{"esn0_db": -3}, {"esn0_db": 10, "channel": "rayleigh"}])
def test_nothing_is_blamed_within_the_ranges(name, params):
    assert run(name, 3e5, cfo_hz=3000, clock_ppm=100, **params)[2] == {}


def test_the_simulator_gives_notice_of_both():
    params = {"sync": "preamble", "esn0_db": 9, "cfo_hz": 4800, "clock_ppm": -101}
    offset, clock = plan_of(params=params).notices
    assert ("3,125 Hz" in offset, "100 ppm" in clock) == (True, True)


@pytest.mark.parametrize(
    ("params", "cause", "key"),
    [
        ({"adc_bits": 12, "dc_offset": 3}, "clipping", "adc_bits"),
        ({"pa_backoff_db": 3}, "compression", "pa_backoff_db"),
        ({"iq_phase_deg": 20}, "interference", "iq_phase_deg"),
        ({"esn0_db": -30}, "lost", "SNR"),
    ],
)
def test_what_distorts_is_named(params, cause, key):
    assert key in run("modem", **params)[2][cause]


def test_each_cause_is_one_event_of_its_run(linklab):
    params = {"sync": "preamble", "esn0_db": 20, "cfo_hz": 4800}
    linklab("run", linklab.write(campaign_text(params=params, stop={"bits": 3e5})))
    assert (
        linklab.value(
            "select count(*) from events where run_id = 1 and message like '%max_cfo_hz =%'"
        )
        == 1
    )
    assert linklab.value("select ber from results") is None


@pytest.mark.parametrize(("frequency_hz", "expected"), [(2.4e9, 14400), (433e6, None)])
def test_on_the_air_the_range_covers_two_free_oscillators(
    tmp_path, monkeypatch, frequency_hz, expected
):
    monkeypatch.setitem(KINDS, "bench", BenchParameters)
    lab = bench_lab(tmp_path, "a")
    lab.radios["a"]["bands_hz"] = [[1e8, 6e9]]
    params = {"sync": "preamble", "frequency_hz": frequency_hz}
    assert plan_of(lab=lab, radio="a", params=params).setup(0).params()["max_cfo_hz"] == expected


def test_a_clock_far_beyond_the_range_is_named_from_one_burst():
    tally, _, causes = run("modem", 1, esn0_db=20, clock_ppm=3000)
    assert tally.blocks == 1
    assert re.search(r"about [23],\d\d\d ppm", causes["clock"])
