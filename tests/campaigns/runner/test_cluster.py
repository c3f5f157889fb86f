"""Simulating on a Dask cluster."""

import contextlib
import shutil
import subprocess

import pytest

from tests.conftest import ROOT
from tests.support.cluster import Dask
from tests.support.commands import eventually
from tests.support.measure import campaign_text

LONG = campaign_text(params={"pulse": "rect"}, sweep={"ebn0_db": [3, 9]}, stop={"bits": 1e8})


@pytest.fixture
def dask(tmp_path):
    with contextlib.closing(Dask(tmp_path)) as cluster:
        yield cluster


def events(linklab):
    return "\n".join(row["message"] for row in linklab.sql("select message from events"))


def has_begun(linklab, campaign_id=1):
    return linklab.sql("select 1 from results where campaign_id = ? and bits > 1e7", campaign_id)


def test_a_lost_worker_moves_no_count_and_a_lost_scheduler_pauses(linklab, dask):
    doomed, _ = dask.worker(), dask.worker()
    linklab("db")
    running = linklab.spawn("run", linklab.write(LONG), "--cluster", dask.address)
    eventually(lambda: has_begun(linklab))
    doomed.kill()
    assert running.wait() == 0, running.stderr.read()
    assert all(told in events(linklab) for told in ("with 2 workers", "was lost; its batches"))
    linklab("run", "campaign.toml")
    assert linklab.counts(1) == linklab.counts(2)

    lab = linklab.write(f'[cluster]\naddress = "{dask.address}"\n', "lab.toml")
    running = linklab.spawn("run", "campaign.toml", "--set", "bits=1e13", "--config", lab)
    eventually(lambda: has_begun(linklab, 3))
    dask.scheduler.kill()
    _, told = running.communicate()
    assert (running.returncode, linklab.state(3)) == (1, "paused")
    assert f"scheduler {dask.address} was lost" in told
    assert "Traceback" not in told, told


def test_a_worker_of_another_version_is_refused(linklab, dask, tmp_path):
    for package in "dsp", "radios", "campaigns", "results":
        shutil.copytree(ROOT / package, tmp_path / "other" / package)
    with (tmp_path / "other/dsp/streams.py").open("a") as source:
        source.write("STREAMS_VERSION = 0\n")
    dask.worker(PYTHONPATH=str(tmp_path / "other"))
    assert "another version" in linklab("run", "qam16", "--cluster", dask.address, status=1).err
    assert (linklab.state(), linklab.value("select sum(bits) from results")) == ("paused", None)


def test_tls(linklab, tmp_path):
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
        assert (
            "cannot be reached" in linklab("run", "qam16", "--cluster", dask.address, status=1).err
        )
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
