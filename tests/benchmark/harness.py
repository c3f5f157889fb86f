"""Running the installed command on one core, and reporting a figure against its target."""

import contextlib
import json
import os
import select
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from campaigns.operations.submit import submit
from campaigns.runner.control import stop_runner
from campaigns.runner.lock import find_runner
from results.lifecycle import read_campaign
from results.store import Store
from tests.support.commands import PROGRAM, children
from tests.support.measure import campaign_text, plan_of

SHARED = Path(__file__).parents[3] / "shared"
CORES = sorted(os.sched_getaffinity(0))


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def is_missed(self):
        return self.value < (self.at_least or 0) or self.value > (self.at_most or float("inf"))

    def __str__(self):
        target = f">= {self.at_least:g}" if self.at_least else ""
        target = f"<= {self.at_most:g}" if self.at_most else target
        verdict = "MISSED" if self.is_missed else ""
        return f"{self.name:58} {self.value:9.3g} {self.unit:8} {target:8} {verdict}".rstrip()


class Timed(NamedTuple):
    seconds: float
    runner_mb: float
    worker_mb: float
    rows: list[dict]


def on_cores(count=1):
    return lambda: os.sched_setaffinity(0, CORES[-count:])


@contextlib.contextmanager
def scratch():
    with tempfile.TemporaryDirectory(prefix="linklab-bench-") as folder:
        yield Path(folder)


def environment(folder):
    return os.environ | {"LINKLAB_DB": str(folder / "lab.db"), "XDG_CONFIG_HOME": str(folder)}


def query(folder, sql, row=sqlite3.Row):
    with contextlib.closing(sqlite3.connect(folder / "lab.db", timeout=30)) as connection:
        connection.row_factory = row
        rows = connection.execute(sql).fetchall()
        return list(map(dict, rows)) if row else rows


def peak_mb(pid):
    with contextlib.suppress(OSError, IndexError):
        return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1000
    return 0


def cpu_seconds(pid):
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(file.read_text().split()[0]) for file in threads) / 1e9


def family(pid):
    return [pid, *(member for child in children(pid) for member in family(child))]


def time_command(folder, *arguments, cores=1, env=None):
    """Run a whole command, and watch the memory of it and its workers."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [PROGRAM, *map(str, arguments)],
        env=environment(folder) | (env or {}),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=on_cores(cores),
    )
    ended, runner, worker = os.pidfd_open(process.pid), 0, 0
    while not select.select([ended], [], [], 0.25)[0]:
        runner = max(runner, peak_mb(process.pid))
        worker = max([worker, *map(peak_mb, children(process.pid))])
    seconds = time.perf_counter() - began
    os.close(ended)
    assert process.wait() == 0, f"linklab {arguments} failed"
    return Timed(seconds, runner, worker, query(folder, "select * from results limit 1"))


def time_run(experiment="modem", *, workers=1, **tables):
    with scratch() as folder:
        (folder / "bench.toml").write_text(campaign_text(experiment, **tables))
        arguments = "run", folder / "bench.toml", "--workers", workers
        return time_command(folder, *arguments, cores=workers)


@contextlib.contextmanager
def warm_link(experiment, params, *, seconds=2, workers=1):
    """Yield a function that measures a link: bits a second, BER and bits.

    The runner and its workers share `workers` cores, and have started. The time is on the wall, from
    a campaign's start to the commit that ends it, so it has the scheduler and the database in it.
    `cpu_rate` is by the processor time of the runner and its workers, as the peers are timed.
    """
    with scratch() as folder, Store(folder / "lab.db") as store:
        command, env = [PROGRAM, "runner", "start", "--workers", str(workers)], environment(folder)
        subprocess.run(
            command, env=env, preexec_fn=on_cores(workers), check=True, capture_output=True
        )

        def busy():
            pid = find_runner(store.path).pid
            return sum(map(cpu_seconds, family(pid)))

        def run(**stop):
            before = busy()
            campaign = submit(
                store, plan_of(experiment, params=params, stop=stop, seed=time.time_ns())
            )
            while not (row := read_campaign(store, campaign))["finished_at"]:
                time.sleep(0.02)
            spent = time.time() - datetime.fromisoformat(row["started_at"]).timestamp()
            (result,) = store.query(
                "select bits, ber from results where campaign_id = ?", [campaign]
            )
            return result | {
                "rate": result["bits"] / spent,
                "cpu_rate": result["bits"] / (busy() - before),
            }

        try:
            *_, pilot = (run(max_seconds=0.5 * workers, **ENDLESS) for _ in range(2))
            yield lambda: run(bits=int(pilot["rate"] * seconds))
        finally:
            stop_runner(store.path)


def link_rate(experiment, params, **options):
    """Return the best of three."""
    with warm_link(experiment, params, **options) as measure:
        return max(measure()["rate"] for _ in range(3))


ENDLESS = {"min_errors": 10**15, "max_bits": 10**15}


def kernel_rate(step, units, seconds=0.25):
    """Return units a second of processor time, measured as the baseline measures itself."""
    step()
    best = 0.0
    for _ in range(5):
        began, calls = time.process_time(), 0
        while (spent := time.process_time() - began) < seconds:
            step()
            calls += 1
        best = max(best, calls * units / spent)
    return best


def run_json(*command):
    return json.loads(subprocess.check_output(command, preexec_fn=on_cores()))


def best_in_turns(*measures, turns=3):
    """Return the best rate of each. They take turns, so that all meet the machine's quiet moments."""
    return list(map(max, in_turns(*measures, turns=turns)))


def with_spread(name, values, unit, **target):
    """Return the median of the turns as a figure, whose name gives their range."""
    spread = f"{min(values):.3g} to {max(values):.3g}"
    return Figure(f"{name} ({spread})", statistics.median(values), unit, **target)


def in_turns(*measures, turns=3):
    """Return the rates of each, turn by turn."""
    return list(zip(*([measure() or 0 for measure in measures] for _ in range(turns)), strict=True))


def ratio_of(name, ours, theirs, **target):
    return with_spread(name, [a / b for a, b in zip(ours, theirs, strict=True)], "x", **target)


def baseline_rate(workload):
    return (baseline(workload) or {}).get("rate")


def baseline(workload, *, seconds=0.25, rounds=5):
    """Return the numpy baseline's best rate and its BER, or None without the folder that holds it."""
    script = SHARED / "speed" / "numpy_baseline.py"
    call = f"it['measure'](it[{workload!r}], {seconds}, {rounds})"
    code = f"import json, runpy, sys; it = runpy.run_path(sys.argv[1]); print(json.dumps({call}))"
    return run_json(sys.executable, "-c", code, script) if script.exists() else None
