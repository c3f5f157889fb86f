"""Files of 802.11a packets, with every estimate and every byte stored."""

import numpy as np

from tests.benchmark.harness import CORES, SHARED, Figure, scratch, time_command

CAPTURES = {"24mbps": 19, "6mbps": 20}  # Their packets.


def capture(name):
    return np.fromfile(SHARED / f"recordings/wifi/conducted_11a_{name}.sc16", np.int16)


def preambles_only():
    """Reverse each SIGNAL field, so that packets are sounded and not decoded."""
    samples = capture("24mbps").reshape(-1, 2)
    quiet = np.convolve(abs(samples).max(axis=1), np.ones(8), "same") < abs(samples).max() / 4
    for start in np.flatnonzero(quiet[:-1] & ~quiet[1:]):
        samples[start + 335 : start + 400] = samples[start + 335 : start + 400][::-1].copy()
    return samples.ravel()


def analyse(data, packets, copies, workers=1):
    with scratch() as folder:
        with (folder / "long.sc16").open("wb") as file:
            for _ in range(copies):
                data.tofile(file)
        flags = f"--set=path={folder}/long.sc16", f"--workers={workers}"
        run = time_command(folder, "run", "wifi-sounding", *flags, cores=workers)
    assert run.rows[0]["frames"] == packets * copies
    return run


def rate(data, packets, workers=1):
    """Return MS/s with start-up aside, and the runs of a 34 MB and a 340 MB file."""
    copies = 170_000_000 // len(data)
    analyse(data, packets, 1)
    short, long = (analyse(data, packets, n, workers) for n in (copies // 10, copies))
    return (copies - copies // 10) * len(data) / 2e6 / (long.seconds - short.seconds), short, long


def figures():
    if not SHARED.is_dir():
        yield "skipped: there is no ../shared folder"
        return
    speed, _, long = rate(preambles_only(), CAPTURES["24mbps"])
    assert long.rows[0]["fer"] > 0.9
    yield Figure("sounding, a packet every 1,100 samples", speed, "MS/s", 20)
    for name, packets in CAPTURES.items():
        speed, short, long = rate(capture(name), packets)
        assert long.rows[0]["fer"] == 0
        yield Figure(f"decoding the {name} capture", speed, "MS/s", 10)
    yield Figure("worker's memory, 34 MB file", short.worker_mb, "MB")
    yield Figure(
        "worker's memory, 340 MB file", long.worker_mb, "MB", at_most=1.1 * short.worker_mb
    )
    yield Figure("runner's memory, 340 MB file", long.runner_mb, "MB", at_most=200)
    shared = rate(capture(name), packets, len(CORES))[0]
    yield Figure(f"{len(CORES)} workers over one", shared / speed, "x")
