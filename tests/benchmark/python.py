"""The Python interface, in a new process."""

import subprocess
import sys

from tests.benchmark.harness import Figure, environment, scratch

SIMULATE = "linklab.simulate('modem', ebn0_db=[0, 4, 8], bits=1e5)"


def seconds(statement, before="pass"):
    program = (
        f"import time; {before}; began = time.perf_counter(); {statement}; "
        "print(time.perf_counter() - began)"
    )
    with scratch() as folder:
        command = [sys.executable, "-c", program]
        return min(
            float(subprocess.check_output(command, env=environment(folder))) for _ in range(3)
        )


def figures():
    yield Figure("import linklab", seconds("import linklab"), "s", at_most=0.3)
    yield Figure("simulate 3 short runs, the first time", seconds(SIMULATE, "import linklab"), "s")
    yield Figure("the same again", seconds(SIMULATE, f"import linklab; {SIMULATE}"), "s")
