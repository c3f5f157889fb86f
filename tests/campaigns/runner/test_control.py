"""Opening a database beside a runner of the first release."""

import shutil
import subprocess
import sys

import pytest

from campaigns.runner.lock import find_runner
from tests.released.common import LAB
from tests.support.commands import eventually

# Like that runner, it holds the lock until it sees a format that it does not know.
OLDER_RUNNER = """
import fcntl, json, os, sqlite3, time
database = sqlite3.connect("lab.db", timeout=60)
version = lambda: database.execute("pragma user_version").fetchall()
known = version()
with open("lab.db.lock", "w") as lock:
    fcntl.flock(lock, fcntl.LOCK_EX)
    print(json.dumps([os.getpid(), 1, os.path.abspath("bench.toml")]), file=lock, flush=True)
    while version() == known:
        time.sleep(0.2)
"""


@pytest.mark.long
@pytest.mark.parametrize("command", ["status", "doctor"])
def test_a_look_that_migrates_the_database_leaves_it_a_runner(linklab, command):
    shutil.copy(LAB / "lab.db", linklab.database)
    lab_file = linklab.write("", "bench.toml")
    with subprocess.Popen([sys.executable, "-c", OLDER_RUNNER]) as older:
        try:
            eventually(lambda: find_runner(linklab.database))
            linklab.spawn(command).communicate()
            assert older.wait(60) == 0
        finally:
            older.kill()
    runner = find_runner(linklab.database)
    assert runner is not None
    assert (runner.workers, runner.lab_file) == (1, str(lab_file))
