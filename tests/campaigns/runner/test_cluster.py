"""Simulating on a Dask cluster."""

import contextlib
import shutil
import subprocess

import pytest

from tests.conftest import ROOT
from tests.support.cluster import Dask
from tests.support.commands import eventually
from tests.support.measure import campaign_text
from tests.support.scheduling import end_just_ahead

TABLES = {"params": {"pulse": "rect"}, "sweep": {"ebn0_db": [3, 9]}}


@pytest.fixture
def dask(tmp_path):
    with contextlib.closing(Dask(tmp_path)) as cluster:
        yield cluster


def events(linklab):
    return "\n".join(row["message"] for row in linklab.sql("select message from events"))


def bits(linklab, campaign_id=1):
    sql = "select coalesce(sum(bits), 0) from results where campaign_id = ?"
    return linklab.value(sql, campaign_id)


def test_a_cluster_gives_the_counts_of_this_machine(linklab, dask):
    dask.worker()
    path = linklab.write(campaign_text(**TABLES, stop={"bits": 1e6}))
    linklab("run", path, "--cluster", dask.address)
    assert f"simulating on {dask.address}, with 1 worker" in events(linklab)
    linklab("run", path)
    assert linklab.counts(1) == linklab.counts(2)
    assert bits(linklab) >= 2e6


@pytest.mark.long
def test_a_lost_worker_moves_no_count_and_a_lost_scheduler_pauses(linklab, store, dask):
    """The campaign cannot end before the loss; its limit is then set just past where it got."""
    doomed, _ = dask.worker(), dask.worker()
    path = linklab.write(campaign_text(**TABLES, stop={"precision": 1e-5, "max_bits": 1e15}))
    running = linklab.spawn("run", path, "--cluster", dask.address)
    eventually(lambda: bits(linklab) > 1e7)
    doomed.kill()
    eventually(lambda: "was lost; its batches" in events(linklab))
    before = bits(linklab)
    eventually(lambda: bits(linklab) > before)
    running.terminate()
    running.wait()
    assert "with 2 workers" in events(linklab)
    limit = end_just_ahead(store, 1)
    linklab("runner", "start", "--cluster", dask.address)
    linklab("wait", 1)
    linklab("runner", "stop")
    linklab("run", path, "--set", f"max_bits={limit}")
    assert linklab.counts(1) == linklab.counts(2)

    lab = linklab.write(f'[cluster]\naddress = "{dask.address}"\n', "lab.toml")
    running = linklab.spawn("run", path, "--config", lab)
    eventually(lambda: bits(linklab, 3) > 1e7)
    dask.scheduler.kill()
    _, told = running.communicate()
    assert (running.returncode, linklab.state(3)) == (1, "paused")
    assert f"scheduler {dask.address} was lost" in told
    assert "Traceback" not in told, told


@pytest.mark.long
def test_a_worker_of_another_version_is_refused(linklab, dask, tmp_path):
    for package in "dsp", "radios", "campaigns", "results":
        shutil.copytree(ROOT / package, tmp_path / "other" / package)
    with (tmp_path / "other/dsp/random/streams.py").open("a") as source:
        source.write("STREAMS_VERSION = 0\n")
    dask.worker(PYTHONPATH=str(tmp_path / "other"))
    assert "another version" in linklab("run", "qam16", "--cluster", dask.address, status=1).err
    assert (linklab.state(), linklab.value("select sum(bits) from results")) == ("paused", None)


@pytest.mark.long
def test_tls(linklab, tmp_path, monkeypatch):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -days 2"
    subprocess.run(
        [*request.split(), "-out", cert, "-keyout", key], check=True, capture_output=True
    )
    options = "--protocol", "tls", "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key
    with contextlib.closing(Dask(tmp_path, *options)) as dask:
        dask.worker()
        with monkeypatch.context() as patch:
            patch.setattr("campaigns.runner.executors.cluster._ANSWER_SECONDS", 1)
            refused = linklab("run", "qam16", "--cluster", dask.address, status=1)
        assert "cannot be reached" in refused.err
        keys = f'tls_ca_file = "{cert}"\ntls_cert = "{cert}"\ntls_key = "{key}"\n'
        linklab(
            "run",
            "qam16",
            "--cluster",
            dask.address,
            "--config",
            linklab.write(f"[cluster]\n{keys}", "lab.toml"),
        )
    assert "simulating on tls://" in events(linklab)
