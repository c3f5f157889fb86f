"""The channel's profile and statistics, from stored estimates."""

import numpy as np
import pytest

import linklab
from campaigns.operations import sounding
from campaigns.operations.submit import submit
from campaigns.runner.inline import measure_inline
from console.export.report import write_report
from console.export.sounding import run_figure
from results.store import Store
from tests.support.measure import plan_of
from tests.support.scheduling import reaches, serving

LINK = {"tx": 1, "rx": 2, "frame_symbols": 4, "esn0_db": 15, "sample_rate": 1e6}
LINK["null_carriers"] = ["-32..-26", "25..31"]
ECHO = LINK | {"channel": "static", "taps": [1, 0, 0, 0, 0, 0, 0, 0, 0.5]}


def measured(lab, params, experiment="ofdm", bits=1e5, **tables):
    plan = plan_of(experiment, params=params, stop={"bits": bits}, **tables)
    with Store(lab.database) as store:
        measure_inline(store, submit(store, plan), (), lambda: None)
    return lab.campaign(1)


def test_an_echo_has_its_delay_and_power_and_a_still_channel_no_doppler(lab):
    campaign = measured(lab, ECHO)
    profile, table = campaign.delay_profile(1), campaign.channel_statistics(1)
    peaks = profile.sel(delay_s=[0, 8e-6], method="nearest")
    assert peaks.values == pytest.approx(10 * np.log10([0.8, 0.2]), abs=0.2)
    assert profile.sel(delay_s=slice(12e-6, None)).isnull().all()
    assert table.frames.sum() == profile.attrs["frames"] == campaign.runs().frames[0]
    assert table.rms_delay_spread_s.values == pytest.approx(8e-6 * 0.4, rel=0.05)
    assert table.power_db.values == pytest.approx(0, abs=0.2)
    assert table.doppler_spread_hz.isna().all()


def test_a_flat_channel_in_noise_is_unresolved_and_is_not_drawn(lab):
    campaign = measured(lab, LINK | {"esn0_db": 3})
    table = campaign.channel_statistics(1)
    assert table.rms_delay_spread_s.isna().all()
    assert table.power_db.values == pytest.approx(0, abs=0.15)  # With its noise, 1 dB.
    assert abs(campaign.delay_profile(1).dropna("delay_s").delay_s).max() < 2.6e-6
    with Store(lab.database) as store:
        panels = run_figure(sounding.sound_run(store, 1, 1)).axes
    assert [[text.get_text() for text in axes.texts] for axes in panels[1:]] == [
        [],
        ["unresolved"],
        ["unresolved"],
    ]


@pytest.mark.parametrize("every", [1, 3])
def test_the_doppler_allows_for_the_frames_that_were_not_kept(lab, every):
    fading = {"channel": "rayleigh", "tap_powers_db": [0] * 6, "fading": "clarke", "doppler_hz": 80}
    campaign = measured(lab, LINK | fading, bits=6e5, log={"every": every})
    dopplers = campaign.channel_statistics(1).doppler_spread_hz
    assert dopplers.notna().mean() > 0.5
    assert dopplers.mean() == pytest.approx(80, rel=0.15)


def test_a_long_run_is_sampled_from_its_start_to_its_end(lab, monkeypatch):
    monkeypatch.setattr(sounding, "_MOST_COEFFICIENTS", 2 * 50 * 800)
    campaign = measured(lab, ECHO, bits=8e5)
    table, frames = campaign.channel_statistics(1), campaign.runs().frames[0]
    assert table.frames.tolist() == [200] * 4
    assert table.frame.tolist() == [frames * part // 4 for part in range(4)]


def test_smoothed_estimates_warn_and_give_no_spread(lab):
    campaign = measured(lab, ECHO | {"csi": "smoothed"})
    with pytest.warns(UserWarning, match="smoothed"):
        assert campaign.channel_statistics(1).rms_delay_spread_s.isna().all()
    with pytest.warns(UserWarning, match="smoothed"):
        profile = campaign.delay_profile(1)
    assert profile.sel(delay_s=8e-6, method="nearest") == pytest.approx(-7, abs=0.2)
    assert campaign.channel_statistics().rms_delay_spread_s[0] == pytest.approx(3.2e-6, rel=0.05)


def test_without_subcarriers_the_error_says_what_has_them(lab):
    campaign = measured(lab, {"ebn0_db": 5}, "modem")
    with pytest.raises(linklab.InputError, match="ofdm"):
        campaign.delay_profile(1)
    with pytest.raises(linklab.InputError, match="sounding"):
        campaign.channel_statistics()


@pytest.mark.long
async def test_each_round_is_a_point_in_the_table_and_the_report(lab, tmp_path):
    plan = plan_of("ofdm", params=ECHO, stop={"bits": 2e4}, repeat={"interval_s": 0, "times": 3})
    with Store(lab.database) as store:
        submit(store, plan)
        assert lab.campaign(1).channel_statistics().empty
        async with serving(store):
            await reaches(store, 1, "done")
        write_report(store, 1, tmp_path / "night.html")
    table = lab.campaign(1).channel_statistics()
    assert table["round"].tolist() == [0, 1, 2]
    assert table.time.is_monotonic_increasing
    assert table.power_db.values == pytest.approx(0, abs=0.2)
    assert table.rms_delay_spread_s.values == pytest.approx(3.2e-6, rel=0.05)
    page = (tmp_path / "night.html").read_text()
    assert "The channel in each round" in page
    assert "The power delay profile of run 3" in page
