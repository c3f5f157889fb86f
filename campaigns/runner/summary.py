"""A campaign's summary, as `linklab status` and the `[notify]` command get it."""

from typing import Any

from campaigns.runner.lock import RunnerInfo
from results.lifecycle import ENDED
from results.store import Row

SHOWN = (
    *("id", "name", "state", "reason", "experiment", "radio", "priority", "operator"),
    *("runs", "runs_done", "runs_failed", "bits", "bytes"),
    *("start_at", "until", "after_id", "created_at", "started_at", "finished_at"),
)


def summarise(
    row: Row, runner: RunnerInfo | None = None, seconds_per_sample: float | None = None
) -> dict[str, Any]:
    """Return a campaign's summary. A forecast that nothing measured supports is None."""
    work_left: float | None
    if row["state"] in ENDED:
        work_left, bytes_left = 0.0, 0.0
    elif row["seconds"]:
        unstarted = row["runs"] / row["runs_started"] - 1
        work_left, bytes_left = (
            max(0.0, row[f"{key}_left"] + unstarted * (row[key] + row[f"{key}_left"]))
            for key in ("seconds", "bytes")
        )
    else:
        work_left = seconds_per_sample and seconds_per_sample * row["expected_samples"]
        bytes_left = row["expected_bytes"]
    if work_left and row["seconds"]:
        share = row["seconds"] / (row["seconds"] + work_left)
    else:
        share = (row["runs_done"] + row["runs_failed"]) / row["runs"]
    workers = runner.workers if runner and row["simulated"] else 1
    return {key: row[key] for key in SHOWN} | {
        "progress": round(share, 4),
        "work_seconds": round(row["seconds"], 3),
        "seconds_left": None if work_left is None else round(work_left / workers, 3),
        "bytes_left": round(bytes_left),
    }
