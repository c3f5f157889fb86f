"""The same links in other libraries, each from its own blocks. None has coherent FSK or Alamouti.

A peer is looked for in this interpreter, in the system's, and in $LINKLAB_BENCH_PYTHON.
"""

import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.benchmark.harness import run_json, scratch

HERE = Path(__file__).parent
MODULES = {"komm": "komm", "Sionna": "sionna", "GNU Radio": "gnuradio"}
WORKLOADS = ("psk8", "qam16")


@functools.cache
def interpreter(module):
    probe = f"import importlib.util as u; raise SystemExit(not u.find_spec({module!r}))"
    for python in os.environ.get("LINKLAB_BENCH_PYTHON"), sys.executable, "/usr/bin/python3":
        if python and shutil.which(python) and not subprocess.call([python, "-c", probe]):
            return python
    return None


def installed():
    has_liquid = shutil.which("cc") and Path("/usr/include/liquid/liquid.h").exists()
    return [name for name, module in MODULES.items() if interpreter(module)] + [
        "liquid-dsp"
    ] * bool(has_liquid)


def measure(peer, workload):
    """Return its rate, BER and bits, or None for a link that it lacks."""
    if workload not in WORKLOADS:
        return None
    if peer in MODULES:
        return run_json(interpreter(MODULES[peer]), HERE / "in_python.py", MODULES[peer], workload)
    with scratch() as folder:
        options = "-O3", "-march=native", "-lliquid", "-lm"
        subprocess.run(["cc", HERE / "in_liquid.c", "-o", folder / "liquid", *options], check=True)
        return run_json(folder / "liquid", workload)
