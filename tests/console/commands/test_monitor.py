import contextlib
import json
import os
import pty
import signal
import termios
import time

import numpy as np
import pytest

from tests.support.measure import campaign_text


def listen(linklab, radio, *sets, seconds=0.1, status=0):
    flags = [f"--set={text}" for text in sets]
    done = linklab("monitor", radio, *flags, f"--seconds={seconds}", "--json", status=status)
    return done.err if status else json.loads(done.out)


def test_the_simulated_band_has_its_levels(linklab):
    for antenna in listen(linklab, "sim", "rx=2", "rx_gain_db=40")["antennas"]:
        noise = 8 * 10**-2.5  # Eight samples a symbol, at an Es/N0 of 25 dB.
        level = -20 + 10 * np.log10(1 + 10**-1.5 + noise)
        assert antenna["level_dbfs"] == pytest.approx(level, abs=0.1)
        assert antenna["noise_floor_dbfs"] == pytest.approx(-20 + 10 * np.log10(noise), abs=0.2)
        assert antenna["line_hz"] == pytest.approx(700.6e6, abs=50)
        assert (antenna["state"], antenna["clipped_share"]) == ("busy", 0)


def test_the_simulators_keys_act(linklab):
    def antenna(*sets):
        return listen(linklab, "sim", *sets)["antennas"][0]

    assert antenna("frequency_hz=705 MHz")["state"] == "free"
    assert antenna("cfo_hz=30e3")["line_hz"] == pytest.approx(700.63e6, abs=50)
    assert antenna("dc_offset=1")["line_hz"] == pytest.approx(700e6, abs=200)
    assert antenna("rx_gain_db=70")["clipped_share"] > 0.9


def test_a_recording_plays_at_its_own_rate_to_its_end(linklab):
    tone = np.exp(2j * np.pi * 0.125 * np.arange(30_000))
    (tone.view(float) * 16384).round().astype("<i2").tofile(path := linklab.folder / "a.sc16")
    began = time.monotonic()
    heard = listen(linklab, "file", f"path={path}", "sample_rate=1e5", seconds=60)
    assert time.monotonic() - began >= heard["seconds"] == 0.3
    assert heard["antennas"][0]["line_hz"] == pytest.approx(12_500, abs=1)
    assert heard["antennas"][0]["level_dbfs"] == pytest.approx(-6.02, abs=0.01)
    sets = f"path={path}", "sample_rate=1e6", "invert_spectrum=true", "start_s=0.02"
    heard = listen(linklab, "file", *sets)
    assert (heard["seconds"], round(heard["antennas"][0]["line_hz"])) == (0.01, -125_000)
    assert "sample_rate: is missing" in listen(linklab, "file", f"path={path}", status=2)
    assert "past the file's end" in listen(linklab, "file", *sets, "start_s=9", status=2)
    assert "1,024 samples" in listen(linklab, "file", *sets, "duration_s=1e-4", status=1)


def test_a_recording_of_our_own_plays_and_has_no_full_scale(linklab):
    text = campaign_text(params={"ebn0_db": 9}, stop={"bits": 1}, log={"iq": "all"})
    linklab("run", linklab.write(text), "--workers=1")
    folder = next(linklab.folder.rglob("*.sigmf-meta")).parent
    (antenna,) = listen(linklab, "file", f"path={folder}")["antennas"]
    assert antenna["clipped_share"] is None
    assert antenna["peak_dbfs"] > antenna["level_dbfs"]


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (["nobody"], "unknown radio"),
        (["file"], "path: is missing"),
        (["file", "path=absent.sc16"], "absent.sc16"),
        (["sim", "tx_gain_db=3"], "unknown key"),
        (["sim", "frequency_hz=[1e6, 2e6]"], "frequency_hz"),
        (["sim", "stop.bits=3"], "bare key"),
    ],
)
def test_bad_input_is_named(linklab, arguments, text):
    assert text in listen(linklab, *arguments, status=2)


def test_a_plugin_radio_cannot_listen(linklab):
    linklab.write(
        "import linklab\n@linklab.radio('mine')\nclass Mine:\n"
        "    def __init__(self, entry, context): pass\n"
        "    def exchange(self, samples): return samples\n",
        "mine.py",
    )
    lab = linklab.write('plugins.paths = ["mine.py"]\nradios.own.kind = "mine"', "lab.toml")
    assert "own cannot listen" in linklab("monitor", "own", "--config", lab, status=2).err


@pytest.mark.long
@pytest.mark.parametrize("end", ["q", signal.SIGINT, "hang-up"])
def test_on_a_terminal_it_draws_and_ends_cleanly(linklab, monkeypatch, end):
    monkeypatch.setenv("TERM", "xterm")
    ours, its = pty.openpty()
    termios.tcsetwinsize(its, (24, 80))
    child, shown = linklab.spawn("monitor", "sim", stdin=its, stdout=its), b""
    os.close(its)
    while b"q Quit" not in shown:
        shown += os.read(ours, 1 << 16)
    assert b"700.6 MHz" in shown
    if end == "hang-up":
        os.close(ours)
        child.send_signal(signal.SIGHUP)
    else:
        os.write(ours, b"q") if end == "q" else child.send_signal(end)
        with contextlib.suppress(OSError):
            while part := os.read(ours, 1 << 16):
                shown += part
        assert b"rx0 busy" in shown.partition(b"\x1b[?1049l")[2]
        assert termios.tcgetattr(ours)[3] & termios.ECHO
        os.close(ours)
    assert (child.communicate(timeout=60)[1], child.returncode) == ("", 0)
