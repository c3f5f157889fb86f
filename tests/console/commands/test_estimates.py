"""Channel estimates, from a campaign file to plain SQL, and the user's own OFDM files."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaigns.definition.numbers import read_numbers
from campaigns.errors import InputError
from dsp.filters.pulses import rrc_pulse
from results.estimates import read_estimates
from results.frames import _encode, decode
from results.store import Store
from tests.support.measure import campaign_text
from tests.support.signals import complex_noise

TAPS = np.array([0.6, 0.5 + 0.4j, -0.2 + 0.436j])
STATIC = {"channel": "static", "taps": [str(tap) for tap in TAPS], "ebn0_db": 200}


def stored(linklab, where="1"):
    rows = linklab.sql(f"select * from channel_estimates where {where}")
    return np.array([row["k"] for row in rows]), np.array(
        [row["re"] + 1j * row["im"] for row in rows]
    )


@pytest.mark.parametrize(
    ("params", "tolerance"),
    [
        ({}, 1e-4),
        ({"subcarriers": 256, "rx": 3}, 1e-4),
        ({"csi": "smoothed"}, 1e-3),
        ({"oversampling": 2}, 5e-3),
    ],
    ids=str,
)
def test_the_estimates_are_the_fft_of_the_taps(linklab, params, tolerance):
    linklab("run", linklab.write(campaign_text("ofdm", params=STATIC | params, stop={"bits": 1})))
    (run,), size = linklab.sql("select * from ofdm_results"), params.get("subcarriers", 64)
    k, values = stored(linklab)
    assert len(k) == run["frames"] * run["rx"] * 2 * (size * 50 // 64 - 1)
    assert (k.min(), k.max(), 0 in k) == (-size * 25 // 64, size * 25 // 64 - 1, False)
    np.testing.assert_allclose(
        values, np.fft.fft(TAPS / np.linalg.norm(TAPS), size)[k], atol=tolerance
    )
    with Store(linklab.database) as store:
        np.testing.assert_allclose(
            read_estimates(store, 1).values.transpose(0, 2, 3, 1).ravel(), values
        )


@given(st.floats(-11, 6))
def test_a_coefficient_keeps_four_digits(exponent):
    values = complex_noise(1000) * np.float32(10**exponent)
    assert (abs(decode(_encode(values)) - values) <= 5e-5 * np.maximum(abs(values), 1e-12)).all()


def test_every_estimate_is_kept_in_24_bytes_as_forecast(linklab):
    path = linklab.write(campaign_text("ofdm", params={"ebn0_db": 2}, stop={"bits": 1e7}))
    forecast = linklab.json("check", path)["bytes"]
    linklab("run", path)
    count, size = (
        linklab.value("select count(*) from channel_estimates"),
        linklab.database.stat().st_size,
    )
    totals = "count(*) as frames, sum(bits) as bits, sum(bit_errors) as bit_errors"
    assert linklab.sql(f"select {totals} from frames") == linklab.sql(
        "select frames, bits, bit_errors from results"
    )
    assert count == 196 * linklab.value("select frames from results")
    assert size < 24 * count
    assert forecast == pytest.approx(size, rel=0.1)
    linklab("run", path, "--set", "every=100")
    assert linklab.counts(1) == linklab.counts(2)
    kept = [row["frame"] for row in linklab.sql("select frame from frames where run_id = 2")]
    assert kept == list(range(0, count // 196, 100))
    linklab("run", path, "--set", "csi=perfect")
    linklab("delete", 1)
    assert linklab.sql("select distinct run_id from channel_estimates") == [{"run_id": 2}]


def test_lost_frames_are_shown(linklab):
    for ebn0_db, is_shown in ("[-30,10]", True), ("30", False):
        out = linklab("run", "alamouti-lab", "--set", f"ebn0_db={ebn0_db}", "--set", "bits=1").out
        assert ("lost" in out) == is_shown


def test_a_campaign_holds_its_own_copy_of_the_filter_and_preamble(linklab):
    folder = linklab.folder / "elsewhere"
    folder.mkdir()
    np.savetxt(folder / "taps.txt", 7 * rrc_pulse(2, 0.5, 16)[:-1], header="my taps")
    np.savetxt(folder / "pre.txt", 3 * np.exp(1j * np.pi * np.arange(64) ** 2 / 64))
    params = STATIC | {"oversampling": 2, "filter_file": "taps.txt", "preamble_file": "pre.txt"}
    path = linklab.write(campaign_text("ofdm", params=params, stop={"bits": 1}), "elsewhere/c.toml")
    linklab("queue", path, "--at", "+1s")
    (folder / "taps.txt").unlink()
    (folder / "pre.txt").write_text("1\n" * 50)
    linklab("wait", 1)
    k, values = stored(linklab)
    np.testing.assert_allclose(values, np.fft.fft(TAPS / np.linalg.norm(TAPS), 64)[k], atol=5e-3)
    assert (
        "has 50 values. Give 49" in linklab("check", path, "--unset", "filter_file", status=2).err
    )


@pytest.mark.parametrize(
    "text",
    [
        "0.125+0.5i\n-1-0.25i\n0+2i\n",
        "h = [0.125 + 0.5i, -1 - 0.25i, ...\n 2i];  % MATLAB",
        "# header\n (1.25e-01+5.0e-01j)\n (-1.0+-0.25j)\n (0.0+2.0j)",
        "(0.125,0.5) (-1,-0.25) (0,2)",
        "re,im\r\n0.125,0.5\r\n-1,-0.25\r\n0,2\r\n",
        '"I";"Q"\n0,125;0,5\n-1;-0,25\n0;2',
        "0.125\t0.5\n−1\t−0.25\n0\t2\n\n",
        '"0.125+0.5i","-1-0.25i","2i"',
    ],
)
def test_numbers_are_read_as_programs_write_them(tmp_path, text):
    (path := tmp_path / "n.txt").write_text(text, encoding="utf-8")
    assert read_numbers(path, print).tolist() == [0.125 + 0.5j, -1 - 0.25j, 2j]


@pytest.mark.parametrize(
    "text", ["1 -2 0.5", "tap\n1\n-2\n0.5", "1,\n-2,\n0.5,", "1\n-2,000\n0,500"]
)
def test_real_numbers_stay_apart(tmp_path, text):
    (path := tmp_path / "n.txt").write_text(text)
    assert read_numbers(path, print).tolist() == [1, -2, 0.5]


@pytest.mark.parametrize("text", ["", "taps\n", "1\ntwo\n3", "nan\n1\n2", "1\n1e999"])
def test_other_files_are_refused(tmp_path, text):
    (path := tmp_path / "n.txt").write_text(text)
    with pytest.raises(InputError, match=r"n\.txt"):
        read_numbers(path, print)
