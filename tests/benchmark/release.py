"""This checkout against the first release, in processor time on one core."""

import os
import resource
import shutil
import statistics
import subprocess
from pathlib import Path
from typing import NamedTuple

from tests.benchmark.harness import Figure, environment, on_cores, query, scratch
from tests.support.commands import PROGRAM
from tests.support.measure import campaign_text

VARIABLE = "LINKLAB_BENCH_RELEASE"
TURNS = 5
SHORT_BITS = 10**6


class Workload(NamedTuple):
    experiment: str
    params: dict
    long_bits: int
    at_least: float


WORKLOADS = {
    "modem with a preamble": Workload(
        "modem",
        {"modulation": "8psk", "pulse": "rrc", "samples_per_symbol": 4, "sync": "preamble"}
        | {"ebn0_db": 8},
        long_bits=10**8,
        at_least=2,
    ),
    "alamouti-lab": Workload(  # The release's preset, at one Eb/N0.
        "ofdm",
        {"oversampling": 2, "sample_rate": 2e6, "sync": "preamble", "csi": "ls", "ebn0_db": 10}
        | {"channel": "rayleigh", "tap_powers_db": [0, 0, 0, 0]},
        long_bits=5 * 10**7,
        at_least=1.5,
    ),
}


class Spent(NamedTuple):
    seconds: float
    """The processor time of the command and its worker."""
    work: dict
    """What it did, which must be the same for both programs."""


def children_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(program, workload, bits):
    """Run a campaign of so many bits, in a new database."""
    with scratch() as folder:
        text = campaign_text(workload.experiment, params=workload.params, stop={"bits": bits})
        (folder / "bench.toml").write_text(text)
        env = environment(folder)
        if program != PROGRAM:
            env.pop("PYTHONPATH", None)  # It would give the release this checkout's code.
        command, began = [program, "run", "bench.toml", "--workers", "1"], children_seconds()
        done = subprocess.run(
            command, cwd=folder, env=env, preexec_fn=on_cores(), capture_output=True, text=True
        )
        seconds = children_seconds() - began
        if done.returncode:
            raise SystemExit(f"{program} failed: {done.stderr}")
        (work,) = query(folder, "select bits, frames from results")
        (stored,) = query(folder, "select count(*) as estimates from channel_estimates")
        return Spent(seconds, work | stored)


def steady_rates(programs, workload):
    """Return each program's bits a second, by a long run less a short one: start-up cancels."""
    rates, works = [], []
    for program in programs:
        short, long = (run(program, workload, bits) for bits in (SHORT_BITS, workload.long_bits))
        rates.append((long.work["bits"] - short.work["bits"]) / (long.seconds - short.seconds))
        works.append(long.work)
    if works[0] != works[1]:
        raise SystemExit(f"the two programs did different work: {works[0]} and {works[1]}")
    return rates


def with_spread(name, values, unit, **target):
    """Return the median of the turns as a figure, whose name gives their range."""
    spread = f"{min(values):.3g} to {max(values):.3g}"
    return Figure(f"{name} ({spread})", statistics.median(values), unit, **target)


def receivers(release):
    programs = PROGRAM, release
    for name, workload in WORKLOADS.items():
        for program in programs:
            run(program, workload, SHORT_BITS)  # This compiles the kernels.
        turns = [steady_rates(programs, workload) for _ in range(TURNS)]
        yield with_spread(name, [ours / 1e6 for ours, _ in turns], "Mbit/s")
        ratios = [ours / theirs for ours, theirs in turns]
        yield with_spread(f"{name} over the release", ratios, "x", at_least=workload.at_least)


def figures():
    named = os.environ.get(VARIABLE)
    if not named:
        yield f"skipped: install commit 8c3e21a, and set {VARIABLE} to its linklab command"
        return
    if not (found := shutil.which(named)):
        raise SystemExit(f"{VARIABLE} is {named!r}, which is not a command that can be run")
    yield from receivers(str(Path(found).absolute()))
