"""What the queue costs: many small runs, and a runner with nothing to do."""

import subprocess
import time

from campaigns.runner.lock import find_runner
from tests.benchmark.harness import Figure, cpu_seconds, environment, peak_mb, query, scratch
from tests.support.commands import PROGRAM
from tests.support.measure import campaign_text


def many_runs(count):
    """Return the milliseconds a run that are not its own work, the runner's MB, and its idle load."""
    with scratch() as folder:

        def linklab(*arguments):
            command = [PROGRAM, *map(str, arguments)]
            subprocess.run(command, env=environment(folder), check=True, capture_output=True)

        sweep = {"ebn0_db": f"0.0001:0.0001:{count / 10_000}"}
        (folder / "many.toml").write_text(campaign_text(sweep=sweep, stop={"bits": 1}))
        linklab("runner", "start", "--workers", 1)
        try:
            began = time.perf_counter()
            linklab("queue", folder / "many.toml")
            linklab("wait")
            seconds = time.perf_counter() - began
            (work,) = query(folder, "select sum(work_seconds) as seconds from results")
            pid = find_runner(folder / "lab.db").pid
            before = cpu_seconds(pid)
            time.sleep(5)
            idle = (cpu_seconds(pid) - before) / 5
            return 1000 * (seconds - work["seconds"]) / count, peak_mb(pid), idle
        finally:
            linklab("runner", "stop")


def figures():
    overhead, memory, _ = many_runs(10_000)
    yield Figure("overhead a run, 10,000 runs", overhead, "ms", at_most=5)
    more_overhead, more_memory, idle = many_runs(100_000)
    yield Figure("overhead a run, 100,000 runs", more_overhead, "ms", at_most=overhead * 1.1)
    yield Figure("runner's memory, 10,000 runs", memory, "MB")
    yield Figure("runner's memory, 100,000 runs", more_memory, "MB", at_most=memory * 1.1)
    yield Figure("idle runner", 100 * idle, "% core", at_most=1)
