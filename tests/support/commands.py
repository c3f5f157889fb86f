"""The `linklab` command as a test drives it."""

import asyncio
import contextlib
import json
import os
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import pytest

from campaigns.runner.control import stop_runner
from campaigns.runner.lock import find_runner
from console.cli import main

PROGRAM = str(Path(sys.executable).with_name("linklab"))


class Done(NamedTuple):
    status: int
    out: str
    err: str


class Linklab:
    def __init__(self, folder, capsys):
        self.folder, self.database = folder, folder / "lab.db"
        self._capsys, self._children = capsys, []

    def __call__(self, *arguments, status=0):
        """Run a command in this process, which spares it the start-up."""
        self._capsys.readouterr()
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        with (
            mock.patch("sys.argv", ["linklab", *map(str, arguments)]),
            pytest.raises(SystemExit) as end,
        ):
            main()
        for number, handler in handlers.items():
            signal.signal(number, handler)
        done = Done(int(end.value.code or 0), *self._capsys.readouterr())
        assert done.status == status, done
        return done

    async def aside(self, *arguments):
        """Run the installed command to its end, beside an event loop."""
        child = self.spawn(*arguments)
        _, errors = await asyncio.to_thread(child.communicate)
        assert child.returncode == 0, errors

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, "--json", status=status).out)

    def spawn(self, *arguments, **options):
        """Start the installed command as a process."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self._children.append(subprocess.Popen([PROGRAM, *map(str, arguments)], **pipes | options))
        return self._children[-1]

    def write(self, text, name="campaign.toml"):
        path = self.folder / name
        path.write_text(text, encoding="utf-8")
        return path

    def sql(self, query, *arguments):
        """Query as any other program would, with plain sqlite3."""
        with contextlib.closing(sqlite3.connect(self.database, timeout=10)) as connection:
            connection.row_factory = sqlite3.Row
            return [dict(row) for row in connection.execute(query, arguments)]

    def value(self, query, *arguments):
        return next(iter(self.sql(query, *arguments)[0].values()))

    def state(self, campaign_id=1):
        return self.value("select state from campaigns where campaign_id = ?", campaign_id)

    def counts(self, campaign_id):
        return self.sql(
            "select bits, bit_errors, symbol_errors, frames, frame_errors, stop_reason "
            "from results where campaign_id = ? order by run_id",
            campaign_id,
        )

    def end_processes(self):
        for child in self._children:
            child.kill()
            child.communicate()
        if runner := find_runner(self.database):
            os.kill(runner.pid, signal.SIGKILL)
            eventually(lambda: not is_alive(runner.pid))
        stop_runner(self.database)  # Or its parent would start another.


def eventually(condition, seconds=90):
    """Wait for a condition. The limit only ends a test that would hang."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return result


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def children(pid):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            if int(stat.read_text().rpartition(")")[2].split()[1]) == pid:
                found.append(int(stat.parent.name))
    return found
