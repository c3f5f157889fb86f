"""`report` and `export`."""

import base64
import csv
import html
import json
import re
import shlex
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.io import loadmat

from tests.support.console import console
from tests.support.measure import campaign_text

NAME = '=SUM(A1) <script>alert("Σ")</script> $\\frac$ & _x'


@pytest.fixture
def measured(linklab):
    params = {"channel": "rayleigh", "tap_powers_db": [0] * 18}
    text = campaign_text("ofdm", params=params, sweep={"ebn0_db": [2, 6]}, stop={"bits": 1})
    linklab(
        "run", linklab.write(f"name = {json.dumps(NAME)}\n{text}"), "--set", "csi=[ls, smoothed]"
    )
    return linklab


def test_the_report_stands_alone_and_repeats_its_campaign(measured):
    measured("report", 1, "-o", "r.html")
    page = (measured.folder / "r.html").read_text()
    assert "<script" not in page
    assert f"<h1>{html.escape(NAME)}</h1>" in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert re.findall("<h2>(.*?)</h2>", page) == [
        *(
            "Curves",
            "What went wrong",
            "Runs",
            "Constellations",
            "Channel",
            "Channel statistics",
            "To repeat it",
        )
    ]
    assert "outlasts the prefix" in page
    figure = ElementTree.fromstring(
        base64.b64decode(re.search(r"svg\+xml;base64,([^\"]*)", page)[1])
    )
    assert {NAME, "smoothed"} <= set(figure.itertext())
    text, command = map(html.unescape, re.findall("<pre>(.*?)</pre>", page, re.DOTALL))
    measured.write(text)
    measured(*shlex.split(command)[1:])
    assert measured.counts(2) == measured.counts(1)


def test_figures(measured):
    for name, start in ("f.png", b"\x89PNG"), ("f.PDF", b"%PDF"), ("f.svg", b"<?xml"):
        measured("report", 1, "-o", name, "--x", "csi", "--y", "channel_mse")
        assert (measured.folder / name).read_bytes().startswith(start)
    for arguments, told in [
        (("-o", "f.doc"), "Use .html"),
        (("-o", "f.png", "--y", "bar"), "Allowed: ber"),
        (("-o", "nowhere/f.png"), "cannot be written"),
    ]:
        assert told in measured("report", 1, *arguments, status=2).err


def test_every_export_holds_what_sql_gives(measured):
    for ending in "csv", "json", "npz", "mat":
        measured("export", 1, "-o", f"runs.{ending}")
    rates = [row["ber"] for row in measured.sql("select ber from results")]
    with (measured.folder / "runs.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert ([float(row["ber"]) for row in rows], rows[0]["campaign"]) == (rates, f"'{NAME}")
    runs = json.loads((measured.folder / "runs.json").read_text())
    assert [(run["ber"], run["campaign"], run["params"]["tx"]) for run in runs] == [
        (r, NAME, 2) for r in rates
    ]
    sql = "select re, im from channel_estimates where run_id = 2 order by frame, k, rx, tx"
    stored = np.array([complex(*row.values()) for row in measured.sql(sql)]).reshape(-1, 49, 2, 2)
    with np.load("runs.npz") as npz:
        for arrays in npz, loadmat("runs.mat", squeeze_me=True):
            assert (arrays["ber"].tolist(), arrays["campaign"][0], arrays["k_2"][0]) == (
                rates,
                NAME,
                -25,
            )
            assert np.array_equal(arrays["h_2"], stored)


@pytest.mark.parametrize("preset", ["snr-target", "psp-fast"])
def test_a_campaign_with_nothing_measured_has_a_report_too(linklab, preset):
    linklab("queue", preset, "--at", "+5h")
    linklab("report", 1, "-o", "r.html")
    linklab("export", 1, "-o", "r.npz")
    assert "queued" in (linklab.folder / "r.html").read_text()


async def test_the_console_shows_a_crossing_and_writes_a_report(linklab):
    await linklab.aside("run", "snr-target", "--set", "ber=1e-2", "--set", "modulation=qpsk")
    async with console(linklab.database) as operator:
        await operator.sees("done")
        await operator.press("enter")
        await operator.sees("is reached at", "4.32")
        await operator.choose("w", "r.html")
        await operator.sees("Wrote r.html")
    assert "Crossings" in (linklab.folder / "r.html").read_text()


@pytest.mark.long
def test_several_campaigns_share_a_figure(measured):
    measured("run", "campaign.toml", "--set", "csi=perfect", "--set", "modulation=16qam")
    measured("report", 1, "last", "-o", "f.svg")
    words = set(ElementTree.parse("f.svg").getroot().itertext())
    assert {"qpsk ls", "qpsk smoothed", "16qam perfect"} <= words
    measured("report", 1, 2, 1, "-o", "r.html")
    page = (measured.folder / "r.html").read_text()
    assert (page.count('class="curve"'), page.count("<h2>Runs")) == (1, 2)
    assert "9" in measured("report", 1, 9, "-o", "f.png", status=2).err
