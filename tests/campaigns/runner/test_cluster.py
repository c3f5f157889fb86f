"""Simulating on a Dask cluster."""

import contextlib
import shutil
import socket
import subprocess

import pytest

from campaigns.definition.lab import Cluster
from campaigns.runner.executors.contract import ExecutorLostError
from campaigns.runner.executors.dask_client import tls_files
from tests.conftest import ROOT
from tests.support.cluster import Dask
from tests.support.commands import eventually
from tests.support.measure import campaign_text
from tests.support.scheduling import end_just_ahead

TABLES = {"params": {"pulse": "rect"}, "sweep": {"ebn0_db": [3, 9]}}
CODES = "conv", "turbo-lte", "ldpc-5g", "polar-5g"
OLDER_DASK = """
def dask_setup(worker):
    worker.handlers["versions"] = lambda: {"packages": {"distributed": "2024.1.0"}}
"""
SWELLING = """
import os

def dask_setup(worker):  # Dask pauses a worker at 80% of its limit.
    worker.monitor.get_process_memory = lambda: 9 * 10**10 if os.path.exists("full") else 0
"""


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
def test_codes_streams_and_plug_ins_give_the_counts_of_this_machine(linklab, dask):
    dask.worker()
    examples = sorted(map(str, (ROOT / "docs/examples").glob("*.py")))
    lab = linklab.write(f"[plugins]\npaths = {examples}\n", "lab.toml")
    fading = {"channel": "rayleigh", "tap_powers_db": [0, 0], "ebn0_db": 2}
    codes = [{"code": name, "code_k": 512, "code_rate": "1/2"} for name in CODES]
    streams = [{"detector": name} for name in ("mmse", "ml", "pic")] + [{"csi": "wiener"}, codes[2]]
    campaigns = [
        ("modem", {"modulation": "bpsk", "ebn0_db": 0.5}, {"case": [*codes, {"code": "hamming"}]}),
        ("ofdm", fading | {"mimo": "multiplexing"}, {"case": streams}),
        ("chirp", {"ebn0_db": 0}, {}),
    ]
    for place, (experiment, params, tables) in enumerate(campaigns):
        path = linklab.write(campaign_text(experiment, params=params, **tables, stop={"bits": 3e4}))
        linklab("run", path, "--config", lab, "--cluster", dask.address)
        linklab("run", path, "--config", lab, "--workers", 1)
        remote, local = linklab.counts(2 * place + 1), linklab.counts(2 * place + 2)
        assert remote == local
        assert all(run["bit_errors"] for run in remote)
    assert events(linklab).count(f"simulating on {dask.address}") == len(campaigns)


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
    assert "start them again too" in " ".join(told.split())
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
            patch.setattr("campaigns.runner.executors.dask_client.ANSWER_SECONDS", 1)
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
        monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT", str(cert))
        monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY", str(key))
        lab = linklab.write(f'[cluster]\ntls_ca_file = "{cert}"\n', "lab.toml")
        running = linklab.spawn("run", "qam16", "--cluster", dask.address, "--config", lab)
        told = running.communicate()
        assert running.returncode == 0, told
    assert "simulating on tls://" in events(linklab)


def test_only_the_tls_files_that_are_set_go_to_dask(tmp_path):
    def files(**keys):
        return tls_files(Cluster.read(keys))

    cert, both = str(tmp_path / "cert.pem"), str(tmp_path / "both.pem")
    (tmp_path / "cert.pem").write_text("CERTIFICATE")
    (tmp_path / "both.pem").write_text("CERTIFICATE, PRIVATE KEY")
    assert files() == {}
    assert files(tls_ca_file=cert) == {"tls_ca_file": cert}
    assert files(tls_cert=cert) == {"tls_client_cert": cert}
    assert files(tls_key=both) == {"tls_client_key": both}
    assert files(tls_cert=both) == {"tls_client_cert": both, "tls_client_key": both}
    with pytest.raises(ExecutorLostError, match=r"gone\.pem.*cannot be read"):
        files(tls_key=str(tmp_path / "gone.pem"))


@pytest.mark.long
def test_each_unfit_worker_is_named_with_its_cause(linklab, dask, tmp_path):
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken/numba.py").write_text("raise OSError('libllvmlite.so is missing')")
    dask.worker(PYTHONPATH=f"{tmp_path / 'broken'}:{ROOT}")
    dask.worker("--preload", linklab.write(OLDER_DASK, "older.py"))
    told = linklab("run", "qam16", "--cluster", dask.address, status=1).err
    assert ("every worker" in told, linklab.state()) == (True, "paused")
    assert "no linklab that loads (OSError: libllvmlite.so is missing)" in events(linklab)
    assert "is refused: it has Dask 2024.1.0, and the runner" in events(linklab)
    assert "lost" not in events(linklab)


@pytest.mark.long
def test_a_scheduler_of_another_dask_is_named(linklab, dask, monkeypatch):
    monkeypatch.setattr("distributed.__version__", "2099.1.0")
    linklab("run", "qam16", "--cluster", dask.address, status=1)
    assert f"scheduler {dask.address} is refused: it has Dask" in events(linklab)


@pytest.mark.long
def test_work_goes_past_a_silent_worker_and_a_paused_one(linklab, store, dask, tmp_path):
    with socket.socket() as closed:  # It never listens, as if behind a firewall.
        closed.bind(("127.0.0.1", 0))
        hidden = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        dask.worker("--listen-address", "tcp://127.0.0.1:0", "--contact-address", hidden)
        dask.worker("--preload", linklab.write(SWELLING, "swelling.py"), "--memory-limit", "100GB")
        path = linklab.write(campaign_text(**TABLES, stop={"precision": 1e-5, "max_bits": 1e15}))
        linklab.spawn("run", path, "--cluster", dask.address)
        eventually(lambda: f"{hidden} does not answer the scheduler" in events(linklab))
        eventually(lambda: bits(linklab) > 0)
        (tmp_path / "full").touch()
        eventually(lambda: "is paused by Dask" in events(linklab))
        other = dask.worker()
        before = bits(linklab)
        eventually(lambda: bits(linklab) > before + 1e8)
        other.kill()
        eventually(lambda: "was lost" in events(linklab))
        before = bits(linklab)
        (tmp_path / "full").unlink()
        eventually(lambda: bits(linklab) > before + 1e8)
    assert events(linklab).count("does not answer") == events(linklab).count("paused by") == 1
