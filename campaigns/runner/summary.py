"""A campaign's summary, as `linklab status` and the `[notify]` command get it."""

import json
import math
from datetime import datetime
from typing import Any

from campaigns.runner.lock import RunnerInfo
from campaigns.runner.rounds_ahead import rounds_between
from results.lifecycle import ENDED
from results.store import Row

SHOWN = (
    *("id", "name", "state", "reason", "experiment", "radio", "priority", "operator"),
    *("runs", "runs_done", "runs_failed", "bits", "bytes"),
    *("start_at", "until", "after_id", "created_at", "started_at", "finished_at", "notes", "tags"),
)


def summarise(
    row: Row, runner: RunnerInfo | None = None, seconds_per_sample: float | None = None
) -> dict[str, Any]:
    """Return a campaign's summary. A forecast that nothing measured supports is None."""
    work_left: float | None
    workers = runner.workers if runner and not row["transmits"] else 1
    if row["state"] in ENDED:
        work_left, bytes_left = 0.0, 0.0
    elif row["seconds"]:
        unstarted = row["runs"] / row["runs_started"] - 1
        work_left, bytes_left = (
            max(0.0, row[f"{key}_left"] + unstarted * (row[key] + row[f"{key}_left"]))
            for key in ("seconds", "bytes")
        )
        if row["repeat"]:
            seconds, size = row["seconds"] + work_left, row["bytes"] + bytes_left
            more = _rounds_to_come(row, seconds / row["rounds"] / workers) / row["rounds"]
            work_left, bytes_left = work_left + more * seconds, bytes_left + more * size
    else:
        by_others = seconds_per_sample and seconds_per_sample * row["expected_samples"]
        work_left = row["expected_seconds"] or by_others
        bytes_left = row["expected_bytes"]
    if not math.isfinite(work_left or 0):
        work_left = None
    if work_left and row["seconds"]:
        share = row["seconds"] / (row["seconds"] + work_left)
    else:
        share = (row["runs_done"] + row["runs_failed"]) / row["runs"]
    return {key: row[key] for key in SHOWN} | {
        "tags": json.loads(row["tags"] or "[]"),
        "progress": round(share, 4),
        "work_seconds": round(row["seconds"], 3),
        "seconds_left": None if work_left is None else round(work_left / workers, 3),
        "bytes_left": round(bytes_left) if bytes_left and math.isfinite(bytes_left) else 0,
    }


def _rounds_to_come(row: Row, round_seconds: float) -> float:
    """Return the rounds that are not yet in the database. Of a repeat without end, none."""
    rule = json.loads(row["repeat"])
    start, until = (row[key] and datetime.fromisoformat(row[key]) for key in ("start_at", "until"))
    most = rule["times"] - row["rounds"] + 1 if rule["times"] else math.inf
    rounds = rounds_between(
        start, until, period_s=max(rule["interval_s"], round_seconds), most=most
    )
    return max(rounds - 1, 0) if math.isfinite(rounds) else 0
