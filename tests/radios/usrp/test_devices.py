"""The habits of a B210 and an N210, through libuhd."""

import json
import re
import tomllib
from pathlib import Path

import pytest

from campaigns.definition import presets

pytestmark = pytest.mark.long

MANUAL = (Path(__file__).parents[3] / "docs" / "usrp.md").read_text()
SHORT = {"stop": {"bits": 1}}


def test_a_b210_gives_each_rate_pairs_its_channels_and_keeps_its_reference(lab):
    args = f"{lab.args()},model=B210,clock_source=external"
    lab.describe(f'args = "{args}"\ntx.channels = [1]\nrx.channels = [0, 1]')
    lab.channel([[0, 0.5], [0, 0.5]])
    params = {"tx": 1, "rx": 2, "oversampling": 2, "burst_frames": 2}
    runs = lab.run("ofdm", params, sweep={"sample_rate": [1e6, 1.92e6]}, **SHORT)["results"]
    assert [run["radio_settings"]["sample_rate"] for run in runs] == [1e6, 1.92e6]
    for run in runs:
        assert (run["bit_errors"], run["frames_lost"]) == (0, 0)
        assert run["radio_settings"]["tx_channels"] == [1]
        assert run["radio_settings"]["rx_clock_sources"] == ["external"]
    assert not any(samples.any() for packet, samples in lab.packets() if packet["antenna"] == 0)


def test_an_n210_with_settling_dc_leakage_and_slow_sensors_measures_right(lab):
    args = f"{lab.args()},model=N210,dc=0.1,dc_ms=2,leak=0.03,sensor_ms=30"
    lab.describe(f'args = "{args}"\ntime = "internal"\nlo_offset_hz = 0')
    lab.channel(noise=1e-6)
    (run,) = lab.run(params={"sample_rate": 100e6 / 99}, **SHORT)["results"]
    assert (run["bit_errors"], run["frames_lost"]) == (0, 0)
    assert run["metrics"]["noise_dbfs"] == pytest.approx(-60, abs=0.3)  # 4 sigma of 4096 samples.
    assert run["evm_db"] < -35  # The leakage alone is at -16 dB.
    assert run["radio_settings"]["tx_time_sources"] == ["none"]
    assert lab.events().count("decimation is odd") == 1
    # A lead of 30 ms would have to double twice to cover the sensors' 90 ms.
    assert run["metrics"]["repeated_bursts"] < 2


def test_an_oscillator_that_is_left_in_band_is_warned_of(lab):
    lab.describe(f'args = "{lab.args()},leak=0.01"')
    (run,) = lab.run(params={"sample_rate": 8e6, "burst_frames": 2}, **SHORT)["results"]
    assert (run["bit_errors"], run["frames_lost"]) == (0, 0)
    assert "tx.lo_offset_hz" in lab.events()


def test_doctor_shows_uhd_s_warnings_and_refuses_one_connector_for_both_ends(lab):
    both = 'antenna = "TX/RX"'
    radios = {
        "same": f'args = "{lab.args()},model=B210"\n{both}',
        "apart": f'args = "{lab.args()},model=B210,warn=small buffer"\n{both}\nrx.channels = [1]',
    }
    text = "".join(f'[radios.{name}]\nkind = "usrp"\n{keys}\n' for name, keys in radios.items())
    lab.linklab.write(text, "lab.toml")
    same, apart = " ".join(lab("doctor", status=1).out.split()).split("radio apart")
    assert 'set rx.antenna = "RX2"' in same
    assert re.search("UHD warns of .*: .* small buffer", apart)


def documented_radios():
    """Yield each kind of bench in the manual once: whether it is N210s, and its limits."""
    blocks = [tomllib.loads(text) for text in re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)]
    for radio in (radio for block in blocks for radio in block.get("radios", {}).values()):
        yield "addr" in str(radio), radio["max_tx_gain_db"], json.dumps(radio["bands_hz"])


@pytest.mark.parametrize(("is_n210", "most_db", "bands"), sorted(set(documented_radios())))
def test_documented_lab_files_run_the_presets_or_name_the_gain(lab, is_n210, most_db, bands):
    """At one gain a B210 is 58 dB further below its full power than an N210."""
    model = "N210,max_tx_gain=31.5" if is_n210 else "B210,max_tx_gain=89.75,loss_db=58"
    limits = f"max_tx_gain_db = {most_db}\nbands_hz = {bands}\n"
    lab.describe(f'args = "{lab.args()},model={model}"', limits)
    lab.channel(noise=1e-5)
    names = [name for name in presets.names() if "tx_gain_db" in presets.text(name)]
    assert {"alamouti-lab", "sounding"} <= set(names)
    for name in names:
        changes = ["radio=bench", "settle_s=0", "bits=1", "burst_frames=2"]
        changes += ["times=1"] * ("[repeat]" in presets.text(name))
        flags = [word for change in changes for word in ("--set", change)]
        if advice := re.search(r"For a USRP, add: --set radio=NAME (.*)", presets.text(name)):
            flags += [*advice[1].split(), "--set", "tx_gain_db=30"]
        done = lab("run", name, *flags, status=None)
        said = " ".join((done.out + done.err).split())
        assert done.status == 0 or re.search(
            r"raise tx_gain_db|tx_gain_db\S*: \d+ is over", said
        ), said
