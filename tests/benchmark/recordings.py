"""802.11a sounding of a file with a packet every 1,100 samples, every estimate stored, on one core."""

from tests.benchmark.harness import SHARED, Figure, scratch, time_command

PACKETS = 19


def sound(copies):
    data = (SHARED / "recordings/wifi/conducted_11a_24mbps.sc16").read_bytes()
    with scratch() as folder:
        with (folder / "long.sc16").open("wb") as file:
            for _ in range(copies):
                file.write(data)
        run = time_command(
            folder, "run", "wifi-sounding", f"--set=path={folder}/long.sc16", "--workers=1"
        )
    assert run.rows[0]["frames"] == PACKETS * copies
    return run, copies * len(data) // 4


def figures():
    if not SHARED.is_dir():
        yield "skipped: there is no ../shared folder"
        return
    (short, _), (middle, _), (long, samples) = (min(sound(n), sound(n)) for n in (1, 500, 5000))
    yield Figure(
        "sounding, start-up aside", samples / (long.seconds - short.seconds) / 1e6, "MS/s", 20
    )
    yield Figure("worker's memory, 43 MB file", middle.worker_mb, "MB")
    yield Figure(
        "worker's memory, 430 MB file", long.worker_mb, "MB", at_most=1.1 * middle.worker_mb
    )
    yield Figure("runner's memory, 430 MB file", long.runner_mb, "MB", at_most=200)
