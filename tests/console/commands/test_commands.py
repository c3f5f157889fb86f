"""The command line, from a campaign file to SQL."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest

from campaigns.operations import forecast
from console.cli import linklab as root
from results.store import Store
from tests.support.commands import PROGRAM
from tests.support.measure import campaign_text
from tests.support.reference import reference_page

DOCS = Path(__file__).parents[3] / "docs"
SMALL = campaign_text(sweep={"ebn0_db": [2, 30]}, stop={"bits": 1e5})


def test_the_main_job(linklab):
    out, err = linklab.spawn("run", "psk-vs-fsk", "--set", "max_bits=1e6").communicate()
    assert "campaign 1" in err
    assert all(word in out for word in ("95% interval", "BER against Eb/N0", "▲ 8fsk"))
    query = [
        Path(PROGRAM).with_name("sqlite-utils"),
        linklab("db").out.strip(),
        "select * from results",
    ]
    rows = json.loads(subprocess.check_output(query))
    assert [row["state"] for row in rows] == ["done"] * 15
    assert all(row["ber_low"] <= row["ber"] <= row["ber_high"] for row in rows)
    assert rows[4]["theory_ber"] == pytest.approx(6.1811e-3, rel=1e-4)
    (campaign,) = linklab.sql("select * from campaigns")
    assert "carrier_cycles = 10" in campaign["text"]
    assert {"linklab", "numba"} <= json.loads(campaign["versions"]).keys()
    assert all(campaign[key] for key in ("seed", "operator", "host", "radio_settings"))
    assert "Spectrum after mixer" in linklab("show", 1, "--run", 3).out
    assert "SER against modulation" in linklab("show", 1, "--x", "modulation", "--y", "ser").out


def test_a_name_stays_text(linklab):
    name = "Ωμέγα [dB] [/b] '; drop table run; -- \x1b[2J"
    result = linklab.json("run", linklab.write(SMALL), "--set", f"name={name}")
    assert result["name"] == name == linklab.value("select campaign from results")
    for out in linklab("show", 1).out, linklab("status").out:
        assert "Ωμέγα [dB] [/b]" in out
        assert "\x1b" not in out
    assert "upper bound" in linklab("show", 1).out


@pytest.mark.parametrize(
    "arguments",
    [
        ("run", "psk-vs-fks"),
        ("run", "qam16", "--set", "rolof=1"),
        ("run", "qam16", "--set", "rolloff"),
        ("run", "qam16", "--workers", "0"),
        ("run", "qam16", "--config", "absent.toml"),
        ("run", "."),
        ("queue", "qam16", "--at", "teatime"),
        ("new", "nothing"),
        ("show", "1"),
        ("pause", "1"),
    ],
    ids=" ".join,
)
def test_bad_input_exits_2_before_any_work(linklab, arguments):
    done = linklab(*arguments, status=2)
    assert (done.out, bool(done.err), linklab.database.exists()) == ("", True, False)


def test_an_unknown_campaign_is_bad_input(linklab):
    linklab("db")
    for command in "show", "wait", "pause", "resume", "cancel", "delete":
        assert "no campaign 9" in linklab(command, 9, status=2).err
    assert "no campaign 9" in linklab("queue", "qam16", "--after", 9, status=2).err
    assert linklab.json("status") == {"runner": None, "campaigns": []}


def test_check_forecasts_what_a_run_then_stores(linklab):
    path = linklab.write(campaign_text(sweep={"ebn0_db": "0:0.02:7"}))
    expected = linklab.json("check", path)
    assert not linklab.database.exists()
    linklab("db")
    empty = linklab.database.stat().st_size
    result = linklab.json("run", path)
    assert expected["runs"] == 351
    assert expected["seconds"] > 0
    assert expected["bits"] == pytest.approx(result["bits"], rel=0.2)
    assert expected["bytes"] == pytest.approx(linklab.database.stat().st_size - empty, rel=0.3)


def test_a_campaign_too_large_for_the_disk_is_refused(linklab, monkeypatch):
    monkeypatch.setattr(forecast, "spare_bytes", lambda _: 1000)
    assert "[log] every" in linklab("queue", "qam16", status=2).err
    assert linklab.sql("select * from campaigns") == []


def test_backup_is_whole_and_overwrites_nothing(linklab):
    linklab("run", linklab.write(SMALL))
    linklab("backup", "copy.db")
    with Store(linklab.folder / "copy.db") as copy:
        assert copy.query("select * from results") == linklab.sql("select * from results")
    assert "exists" in linklab("backup", "copy.db", status=2).err


def test_doctor(linklab):
    verdicts = {finding["verdict"] for finding in linklab.json("doctor")}
    assert ("ok" in verdicts, "error" in verdicts) == (True, False)
    lab = linklab.write('[notify]\ncommand = ["no-such-program"]', "lab.toml")
    assert "no-such-program" in linklab("doctor", "--config", lab, status=1).out


def test_the_unit_starts_this_database_s_runner(linklab):
    unit = linklab("--db", "my night.db", "runner", "unit").out
    assert f'runner start --foreground --db "{linklab.folder}/my night.db"' in unit
    if shutil.which("systemd-analyze"):
        subprocess.run(["systemd-analyze", "verify", linklab.write(unit, "a.service")], check=True)


@pytest.mark.parametrize("arguments", [["--help"], ["status"], ["status", "--json"], ["db"]])
def test_quick_commands_import_no_numba(linklab, arguments):
    linklab("db")
    command = [sys.executable, "-X", "importtime", PROGRAM, *arguments]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert [name for name in ("click", "numba", "scipy") if name in imports] == ["click"]


def commands(group=root, prefix=""):
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from commands(command, f"{name} ")
        else:
            yield prefix + name, command


def test_every_command_and_flag_has_help_and_docs():
    manual = (DOCS / "commands.md").read_text()
    for name, command in commands():
        options = [param for param in command.params if isinstance(param, click.Option)]
        assert command.help
        assert all(option.help for option in options)
        assert [
            word for word in (f"`{name}", *(o.opts[0] for o in options)) if word not in manual
        ] == []


def test_the_reference_page_is_current():
    assert (DOCS / "reference.md").read_text() == reference_page(), "run `make docs`"
