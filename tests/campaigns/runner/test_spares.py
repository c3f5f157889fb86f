"""A forked worker is as good as a new one. Each test forks from a process of its own."""

import os
import subprocess
import sys
import textwrap

import pytest

from campaigns.startup import ONE_THREAD

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks workers")

_OPENING = """
import asyncio, os, signal, sys, threading
from campaigns.runner.executors import process
from campaigns.runner.executors.spares import Spares

async def hear(spares):
    spare = await spares.claim()
    said = await spare.stdout.read()
    return said.decode(), await spare.wait()

def say(value):
    os.write(1, str(value).encode())
"""


def output(script, **variables):
    done = subprocess.run(
        [sys.executable, "-c", _OPENING + textwrap.dedent(script)],
        env=os.environ | ONE_THREAD | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )
    assert not done.stderr
    return done.stdout.splitlines()


def test_a_spare_shares_no_file_group_or_random_state():
    assert output("""
        import numpy.random
        held = open(os.devnull)
        def main(parent, niceness, dump):
            files = {int(n) for n in os.listdir("/proc/self/fd") if os.path.exists(f"/proc/self/fd/{n}")}
            say((files == {0, 1, 2, dump}, os.getpgrp() == os.getpid(), numpy.random.rand()))
        process.main = main
        with Spares(2) as spares:
            first, second = (eval(asyncio.run(hear(spares))[0]) for _ in range(2))
        print(first[:2], second[:2], first[2] != second[2])
    """) == ["(True, True) (True, True) True"]


def test_a_death_is_told_and_no_sleeper_is_left():
    assert output("""
        process.main = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
        with Spares(3) as spares:
            print(asyncio.run(hear(spares)))
        try:
            os.wait()
        except ChildProcessError:
            print("no children")
    """) == ["('', -9)", "no children"]


@pytest.mark.parametrize(
    ("before", "variables"),
    [
        ("threading.Thread(target=signal.pause, daemon=True).start()", {}),
        ("", {"OMP_NUM_THREADS": "4"}),
    ],
)
def test_a_process_that_may_have_threads_forks_none(before, variables):
    assert output(f"{before}\nprint(asyncio.run(Spares(1).claim()))", **variables) == ["None"]
