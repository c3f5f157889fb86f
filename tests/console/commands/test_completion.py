"""Shell completion."""

import contextlib
import os
import shutil

import pexpect
import pytest
from click.shell_completion import ShellComplete

from campaigns.experiments import EXPERIMENTS
from campaigns.operations.submit import submit
from console.cli import linklab as root
from tests.support.commands import PROGRAM
from tests.support.measure import plan_of


def offered(line):
    *words, typed = line.split(" ")
    items = ShellComplete(root, {}, "linklab", "").get_completions(words, typed)
    return [item.value for item in items if item.type == "plain"]


def test_presets_keys_values_and_radios(linklab):
    linklab.write('experiment = "equalizer"\n', "diverse.toml")
    assert offered("run divers") == ["diversity", "diversity-or-multiplexing"]
    assert set(EXPERIMENTS) <= set(offered("run "))
    assert offered("new pl") == ["plugin"]
    assert offered("run diversity --set channel=r") == ["channel=rayleigh"]
    assert offered("run diversity --set radio=") == ["radio=sim", "radio=file"]
    assert offered("run diversity --set cyc") == ["cyclic_prefix="]
    assert offered("run diverse.toml --set cyc") == []
    assert offered("queue diverse.toml --unset forg") == ["forgetting"]
    assert offered("check nothing --set max_b") == ["max_bits="]
    assert offered("monitor s") == ["sim"]


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("csi=ls,sm", ["csi=ls,smoothed"]),
        ("sweep.csi=ls,sm", ["sweep.csi=ls,smoothed"]),
        ("csi=ls,ls", []),
        ("log.e", ["log.every="]),
        ("repeat.ti", ["repeat.times="]),
        ("params.cyc", ["params.cyclic_prefix="]),
        ("log.iq=e", ["log.iq=errors"]),
        ("log.iq=all,e", []),
        ("log.cyc", []),
        ("params.max_b", []),
        ("nothing.", []),
    ],
)
def test_values_after_a_comma_and_keys_after_a_table(typed, words):
    assert offered(f"run ofdm --set {typed}") == words


def test_ids_come_from_a_database_that_need_not_exist(store, tmp_path):
    assert offered(f"show --db {tmp_path}/none.db ") == []
    assert not (tmp_path / "none.db").exists()
    for _ in range(11):
        submit(store, plan_of(params={"ebn0_db": 0}))
    assert offered(f"--db {store.path} pause 1") == ["11", "10", "1"]
    assert offered(f"report --db {store.path} la") == ["last"]


TYPED_AND_COMPLETED = {
    "run qam16 --set labe\tna\t": ["run", "qam16", "--set", "labelling=natural"],
    "run my\ta\t": ["run", "my dir/a,b.toml"],
    "check ~/div\t": ["check", "{home}/diverse.toml"],
    "run qam16 --set csi\tx": ["run", "qam16", "--set", "csix"],
    'run "my dir/a\t': ["run", "my dir/a,b.toml"],
    "run ofdm --set csi=ls,sm\t": ["run", "ofdm", "--set", "csi=ls,smoothed"],
    "run ofdm --set log.e\t2": ["run", "ofdm", "--set", "log.every=2"],
    "run ofdm --set path=my\ta.\t": ["run", "ofdm", "--set", "path=my dir/a.txt"],
    "restore ol\t": ["restore", "old.db"],
    "run psk\t--jso\t": ["run", "psk-vs-fsk", "--json"],
}
SHELLS = {
    "bash": (["--norc"], 'eval "$(linklab completion bash)"'),
    "zsh": (["-f"], 'eval "$(linklab completion zsh)"'),
    "fish": (["--no-config"], "linklab completion fish | source"),
}


@pytest.mark.long
@pytest.mark.parametrize("shell", SHELLS)
def test_tab_completes_in_the_real_shell(shell, tmp_path):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    (tmp_path / "my dir").mkdir()
    for name in "my dir/a,b.toml", "my dir/a.txt", "diverse.toml", "old.db":
        (tmp_path / name).touch()
    program = tmp_path / "linklab"  # It completes as ours does, but runs nothing.
    program.write_text(
        f'#!/bin/sh\n[ "$_LINKLAB_COMPLETE" -o "$1" = completion ] && exec {PROGRAM} "$@"\n'
        """printf '%s\\n' "$@" >> words\n"""
    )
    program.chmod(0o755)
    flags, load = SHELLS[shell]
    lines = [load, *(f"linklab {typed}" for typed in TYPED_AND_COMPLETED), "exit"]
    path = f"{tmp_path}:{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "HOME": str(tmp_path), "TERM": "dumb"}
    terminal = pexpect.spawn(shell, flags, cwd=tmp_path, env=environment, timeout=60)
    with contextlib.closing(terminal):
        terminal.send("".join(f"{line}\n" for line in lines))
        terminal.expect(pexpect.EOF)
    assert (tmp_path / "words").read_text().splitlines() == [
        word.format(home=tmp_path) for words in TYPED_AND_COMPLETED.values() for word in words
    ]
