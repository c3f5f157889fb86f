"""What follows when all of a campaign's runs have ended: another round of runs, or its end."""

import json
from datetime import UTC, datetime, timedelta

from campaigns.definition.sweeps import MAX_RUNS
from campaigns.measuring.repeat import ROUND, RepeatRule
from campaigns.runner.scheduling.searches import steer
from campaigns.runner.scheduling.settings import CampaignSettings
from results import lifecycle
from results.store import Row, Store
from results.times import stamp


def follow_up(store: Store, settings: CampaignSettings) -> None:
    """Within a transaction: if no run is open, add the next ones or end the campaign."""
    campaign = lifecycle.read_campaign(store, settings.campaign_id)
    if campaign["runs_done"] + campaign["runs_failed"] < campaign["runs"]:
        return
    if campaign["state"] not in lifecycle.ACTIVE:
        return
    if settings.target and steer(store, settings, settings.target):
        return
    if not (settings.repeat and _repeat(store, campaign, settings.repeat)):
        lifecycle.finish(store, campaign)


def _repeat(store: Store, campaign: Row, rule: RepeatRule) -> bool:
    size = campaign["runs"] // campaign["rounds"]
    last = store.query(
        "select params, state, started_at from run where campaign_id = ? order by id desc limit ?",
        [campaign["id"], size],
    )[::-1]
    began = datetime.fromisoformat(min(run["started_at"] for run in last))
    start = stamp(max(began + timedelta(seconds=rule.interval_s), datetime.now(UTC)))
    is_over = campaign["rounds"] == rule.times or campaign["runs"] + size > MAX_RUNS
    if is_over or (rule.times is None and start >= (campaign["until"] or "9")):
        return False
    runs = [json.loads(run["params"]) | {ROUND: campaign["rounds"]} for run in last]
    lifecycle.add_round(store, campaign["id"], runs)
    if all(run["state"] == "failed" for run in last):
        reason = "every run of its last round failed"
        lifecycle.move(
            store, campaign["id"], "paused", reason=reason, level="warning", announce=True
        )
    else:
        lifecycle.move(store, campaign["id"], "queued", reason=f"the next round is due at {start}")
        lifecycle.update(store, campaign["id"], start_at=start, between_rounds=True)
    return True
