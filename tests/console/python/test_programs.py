"""`import linklab` in a script, and in a notebook."""

import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import nbclient
import nbformat
import pytest

import linklab

NOTEBOOK = Path(__file__).parents[3] / "docs/examples/notebook.ipynb"
SIMULATE = "import linklab; print(len(linklab.simulate('modem', ebn0_db=[1, 2], bits=1e3)))"


def script(folder, text):
    (folder / "script.py").write_text(text)
    return subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True)


def test_importing_and_declaring_load_no_library(tmp_path):
    text = """import sys, linklab
linklab.phase_estimator("mine"), linklab.InputError, linklab.Context, linklab.__version__
print({"numba", "numpy", "pandas", "pydantic"} & set(sys.modules))"""
    assert script(tmp_path, text).stdout == "set()\n"


def test_every_exported_name_is_there():
    assert [getattr(linklab, name).__name__ for name in linklab.__all__] == linklab.__all__
    assert set(dir(linklab)) == {*linklab.__all__, "__version__"}
    assert not hasattr(linklab, "simulat")


@pytest.mark.parametrize(
    "file", ["results.py", "dsp.py", "radios.py", "console.py", "campaigns/__init__.py"]
)
def test_a_file_that_hides_a_package_is_named(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("raise SystemExit('was run')")
    assert f"ImportError: {tmp_path / file} hides linklab's" in script(tmp_path, SIMULATE).stderr


@pytest.mark.long
def test_a_script_beside_data_folders_finds_its_process_unchanged(tmp_path):
    for name in "results", "campaigns":
        (tmp_path / name).mkdir()
    text = f"""import gc, logging, os, signal, matplotlib, numpy
def state():
    handlers = list(map(signal.getsignal, signal.valid_signals()))
    return (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count(), handlers, dict(os.environ),
        numpy.geterr(), dict(dict.items(matplotlib.rcParams)), logging.raiseExceptions)
numpy.seterr(all="raise")
before = state()
{SIMULATE}
campaign = linklab.open().run("psk-vs-fsk", set={{"bits": 1e3}})
campaign.figure()
print(campaign.state, state() == before)"""
    ended = script(tmp_path, text)
    assert (ended.stdout, ended.stderr) == ("2\ndone True\n", "")


@pytest.mark.long
def test_ctrl_c_ends_a_simulation(tmp_path):
    text = f"{SIMULATE}; print(flush=True); linklab.simulate('modem', ebn0_db=1, bits=1e15)"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", text], **pipes) as process:
        process.stdout.readline()
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        assert process.communicate()[1].endswith("KeyboardInterrupt\n")


@pytest.mark.long
def test_the_notebook_runs_and_an_interrupt_pauses(tmp_path, monkeypatch, lab):
    for name in "IPYTHONDIR", "JUPYTER_RUNTIME_DIR":
        monkeypatch.setenv(name, str(tmp_path / name))
    notebook = nbformat.read(NOTEBOOK, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert sum(len(cell.source.splitlines()) for cell in code) < 40
    assert not any(cell.outputs for cell in code)
    endless = nbformat.v4.new_code_cell("lab.run('orders', set={'bits': 1e15})")
    endless.metadata.tags = ["raises-exception"]
    notebook.cells.append(endless)
    client = nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}})
    is_over = threading.Event()

    def interrupt():
        while not is_over.wait(0.1):
            if any("<progress" in str(output) for output in endless.outputs):
                return client.km.provisioner.process.send_signal(signal.SIGINT)

    threading.Thread(target=interrupt).start()
    try:
        client.execute()
    finally:
        is_over.set()
    shown = [output.get("data", {}) for cell in code for output in cell.outputs]
    assert any("image/png" in forms for forms in shown)
    assert any(": done, " in forms.get("text/plain", "") for forms in shown)
    assert endless.outputs[-1].ename == "KeyboardInterrupt"
    assert lab.campaigns()[-1].state == "paused"
