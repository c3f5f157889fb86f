import os

import pytest

import linklab
from campaigns.plugins.declarations import DECLARATIONS
from campaigns.runner.control import stop_runner
from tests.support.commands import children


@pytest.fixture(autouse=True)
def own_declarations():
    before = dict(DECLARATIONS)
    yield
    DECLARATIONS.clear()
    DECLARATIONS.update(before)


@pytest.fixture
def lab(tmp_path):
    yield linklab.open()
    stop_runner(tmp_path / "lab.db")


@pytest.fixture
def new_children():
    before = set(children(os.getpid()))
    return lambda: set(children(os.getpid())) - before
