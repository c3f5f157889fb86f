"""The state of the queue, with the time and disk that each campaign still needs.

Importing this loads no numerical library, so that `linklab status` answers at once.
"""

from typing import Any

from campaigns.runner.lock import RunnerInfo, find_runner
from results.lifecycle import ENDED
from results.store import Row, Store

_SHOWN = (
    *("id", "name", "state", "reason", "experiment", "radio", "priority", "operator"),
    *("runs", "runs_done", "runs_failed", "bits", "bytes"),
    *("start_at", "until", "after_id", "created_at", "started_at", "finished_at"),
)
_NEEDED = (
    *("simulated", "transmits", "runs_started", "seconds", "seconds_left", "bytes_left"),
    *("expected_samples", "expected_bytes"),
)
_RATE_CAMPAIGNS = 10


def queue_status(store: Store, campaign_id: int | None = None) -> dict[str, Any]:
    """Return the runner and the campaigns. A dead runner's work shows as it will be taken back."""
    rows = store.query(
        f"select {', '.join(_SHOWN + _NEEDED)} from campaign "
        + ("order by id" if campaign_id is None else "where id = ?"),
        [] if campaign_id is None else [campaign_id],
    )
    runner = find_runner(store.path)
    costs: dict[tuple[str, str], float | None] = {}
    campaigns = []
    for row in rows:
        if row["state"] == "running" and runner is None:
            row["state"] = "paused" if row["transmits"] else "queued"
        link = row["experiment"], row["radio"]
        if link not in costs:
            costs[link] = _seconds_per_sample(store, *link)
        campaigns.append(summarise(row, runner, costs[link]))
    return {"runner": runner._asdict() if runner else None, "campaigns": campaigns}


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
    return {key: row[key] for key in _SHOWN} | {
        "progress": round(share, 4),
        "work_seconds": round(row["seconds"], 3),
        "seconds_left": None if work_left is None else round(work_left / workers, 3),
        "bytes_left": round(bytes_left),
    }


def _seconds_per_sample(store: Store, experiment: str, radio: str) -> float | None:
    """Return the speed of the latest campaigns of this experiment on this radio."""
    (row,) = store.query(
        """select sum(seconds) / sum(samples) as cost from (select seconds, samples from campaign
        where experiment = ? and radio = ? and samples > 0 order by id desc limit ?)""",
        [experiment, radio, _RATE_CAMPAIGNS],
    )
    cost: float | None = row["cost"]
    return cost
