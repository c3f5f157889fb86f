"""Plug-in files for tests."""

import textwrap

from campaigns.definition.lab import load_lab

DBPSK = """
@linklab.experiment("dbpsk")
class Dbpsk:
    "Differential BPSK."

    def __init__(self, *, length: int = 200, taps: int = 1):
        self.bits, self.taps = length, taps

    def transmit(self, bits):
        return 3 * np.repeat(np.cumprod(np.r_[1, 1 - 2 * bits]), self.taps)

    def receive(self, samples, *, threshold: float = 0.0):
        y = samples.reshape(-1, self.taps).mean(axis=1)
        steps = (y[1:] * y[:-1].conj()).real
        return steps < threshold, {"power": np.mean(abs(y) ** 2)}
"""

FOURTH_POWER = """
@linklab.phase_estimator("mine")
def mine(y, order, *, reach: int = 16):
    "Viterbi and Viterbi, by a running sum."
    lifted = abs(y) ** 2 * np.exp(1j * order * np.angle(y))
    sums = np.pad(lifted, ((0, 0), (reach + 1, reach))).cumsum(axis=1)
    return np.angle(sums[:, 2 * reach + 1 :] - sums[:, : -2 * reach - 1]) / order
"""


def write_plugin(folder, text, name="mine.py"):
    """The text begins on line 3 of its file."""
    (folder / name).write_text(
        f"import linklab\nimport numpy as np\n{textwrap.dedent(text).lstrip()}"
    )
    return folder / name


def lab_with(folder, *texts):
    """Write each text as a plug-in file, and a lab.toml that names them."""
    names = [write_plugin(folder, text, f"mine{k or ''}.py").name for k, text in enumerate(texts)]
    (folder / "lab.toml").write_text(f"[plugins]\npaths = {names}\n")
    return load_lab(folder / "lab.toml")


def install(site, monkeypatch, module, texts):
    """Make a distribution of these files in a folder on Python's path, with one entry point."""
    (info := site / "their_lab-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: their-lab\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[linklab.plugins]\nx = {module}\n")
    for name, text in texts.items():
        (site / name).parent.mkdir(exist_ok=True)
        write_plugin(site, text, name)
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=":")
