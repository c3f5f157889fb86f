"""Whole links on one core, against the numpy baseline."""

from tests.benchmark.harness import Figure, baseline, link_rate, time_run

PSK8 = {"modulation": "8psk", "ebn0_db": 8}


def figures():
    rate, long = link_rate("modem", PSK8)
    yield Figure("psk8", rate / 1e6, "Mbit/s")
    if theirs := baseline("psk8"):
        yield Figure("psk8 over the baseline", rate / theirs["rate"], "x", at_least=4)
    short = time_run(params=PSK8, stop={"bits": long.rows[0]["bits"] // 10})
    growth = long.worker_mb / short.worker_mb
    yield Figure("worker's memory, for 10 times the bits", growth, "x", at_most=1.05)
