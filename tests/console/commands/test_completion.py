"""Shell completion."""

import os
import subprocess
from pathlib import Path

import pytest
from click.shell_completion import ShellComplete

from campaigns.operations.submit import submit
from console.cli import linklab as root
from tests.support.commands import PROGRAM
from tests.support.measure import plan_of


def offered(line):
    *words, typed = line.split(" ")
    return [
        item.value for item in ShellComplete(root, {}, "linklab", "").get_completions(words, typed)
    ]


def test_presets_files_keys_and_radios(linklab):
    linklab.write('experiment = "equalizer"\n', "diverse.toml")
    assert offered("run divers") == ["diversity", "diversity-or-multiplexing", "diverse.toml"]
    assert offered("run diversity --set cyc") == ["cyclic_prefix="]
    assert offered("run diverse.toml --set cyc") == []
    assert offered("queue diverse.toml --unset forg") == ["forgetting"]
    assert offered("check nothing --set max_b") == ["max_bits="]
    assert offered("monitor s") == ["sim"]


def test_ids_come_from_a_database_that_need_not_exist(store, tmp_path):
    assert offered(f"show --db {tmp_path}/none.db ") == []
    assert not (tmp_path / "none.db").exists()
    for _ in range(11):
        submit(store, plan_of(params={"ebn0_db": 0}))
    assert offered(f"--db {store.path} pause 1") == ["11", "10", "1"]
    assert offered(f"report --db {store.path} la") == ["last"]


@pytest.mark.long
def test_bash_takes_the_script():
    script = """eval "$(linklab completion bash)"; compopt() { echo "$@"; }
        COMP_WORDS=(linklab run psk-vs-fsk --set labe); COMP_CWORD=4
        _linklab_completion linklab; echo "${COMPREPLY[@]}" """
    path = f"{Path(PROGRAM).parent}:{os.environ['PATH']}"
    shown = subprocess.check_output(
        ["bash", "-c", script], env=os.environ | {"PATH": path}, text=True
    )
    assert shown.splitlines() == ["-o nospace", "labelling="]
