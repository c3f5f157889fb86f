import os

import pytest

from campaigns.operations.forecast import forecast_on_paper
from campaigns.runner.lock import RunnerInfo
from tests.support.console import PATIENCE, Operator


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr("console.app.main._POLL_SECONDS", 0.05)
    monkeypatch.setattr("console.app.screens.queue._PREVIEW_SECONDS", 0)
    monkeypatch.setattr("console.app.typeahead._SEEN_SECONDS", PATIENCE)
    monkeypatch.setattr("console.app.typeahead._PATIENCE_SECONDS", PATIENCE)


@pytest.fixture(params=[pytest.param("singly", marks=pytest.mark.long), "in one write"])
def send(request):
    """`await send(operator, "slash", *"log", "enter")`. The test runs once in each way."""
    return Operator.press if request.param == "singly" else Operator.write


@pytest.fixture
def runner_requests(monkeypatch):
    """The console starts no process. This lists the databases for which it asked for a runner."""
    requests = []

    def start_runner(database, lab_file):
        requests.append(database)
        return RunnerInfo(os.getpid(), 1, lab_file), True

    async def pilot(plan):
        return forecast_on_paper(plan)

    monkeypatch.setattr("console.app.base.steering.start_runner", start_runner)
    monkeypatch.setattr("console.app.base.steering.logout_danger", lambda pid: None)
    monkeypatch.setattr("console.app.screens.form.pilot", pilot)
    monkeypatch.setattr("console.app.base.queueing.pilot", pilot)
    return requests
