import compileall
import gc
import os
import signal
from pathlib import Path

import hypothesis
import pytest

from results.store import Store
from tests.support.commands import Linklab

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")

# Under nohup or in a shell's background these are ignored, and children would inherit that.
signal.signal(signal.SIGHUP, signal.SIG_DFL)
signal.signal(signal.SIGINT, signal.default_int_handler)

# The tests already fill the cores, and idle BLAS threads spin in each process that they start.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

ROOT = Path(__file__).parent.parent


def pytest_sessionstart(session):
    """Under PYTHONDONTWRITEBYTECODE, each process that a test starts would compile our source."""
    if not hasattr(session.config, "workerinput"):
        for package in ROOT.glob("*/__init__.py"):
            if package.parent.name != "tests":
                compileall.compile_dir(package.parent, quiet=2)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Importing makes no garbage, so the collector need not search the modules, then or later."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(autouse=True)
def private_folders(tmp_path, monkeypatch):
    """No test sees the user's own database or lab file. The kernel cache is shared."""
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setenv("LINKLAB_DB", str(tmp_path / "lab.db"))
    monkeypatch.delenv("LINKLAB_CONFIG", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))  # Workers import the tests' radios.


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "lab.db") as opened:
        yield opened


@pytest.fixture
def linklab(tmp_path, capsys, monkeypatch):
    """The command line. It measures in this process; a spawned or detached one has workers."""
    from tests.support.scheduling import InlineWorkers

    for module in "runner.service", "runner.scheduling.scheduler", "operations.forecast":
        monkeypatch.setattr(f"campaigns.{module}.LocalWorkers", InlineWorkers)
    monkeypatch.setattr("campaigns.runner.executors.spares._can_fork", lambda: False)
    monkeypatch.chdir(tmp_path)
    commands = Linklab(tmp_path, capsys)
    yield commands
    commands.end_processes()


@pytest.fixture
def shared():
    """The folder of reference material beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no ../shared folder")
    return folder
