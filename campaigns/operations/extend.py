"""Tightening a campaign's stop rule, so that its runs continue from their counts."""

import json
from collections.abc import Sequence

from campaigns.definition.overrides import Override
from campaigns.errors import InputError
from campaigns.machine import operator
from campaigns.measuring.sizes import bytes_to_come
from campaigns.measuring.stop import StopRule
from campaigns.measuring.tally import Tally
from campaigns.operations.steering import require_state
from radios.parameters import ParameterError
from results import lifecycle
from results.store import Store


def extend(store: Store, campaign_id: int, overrides: Sequence[Override]) -> tuple[int, list[str]]:
    """Change the rule. Return how many runs are open now, and which rules still stop the others."""
    with store.transaction():
        states = "paused", "done", "failed", *lifecycle.ACTIVE
        campaign = require_state(store, campaign_id, "extended", *states)
        rule = _tightened(StopRule.model_construct(**json.loads(campaign["stop"])), overrides)
        left, holding = {}, set()
        sql = (
            "select id, tally, theory_ber, bytes from run where campaign_id = ? and state = 'done' "
            "and stop_reason != 'end_of_recording' "
            "and (target_id is null or stop_reason in ('max_bits', 'max_seconds'))"
        )
        for run in store.query(sql, [campaign_id]):
            tally = Tally.from_json(run["tally"])
            if reason := rule.reason(tally):
                holding.add(reason)
                store.execute("update run set stop_reason = ? where id = ?", [reason, run["id"]])
            else:
                more = rule.bits_left(tally, run["theory_ber"]) / tally.bits_sent
                left[run["id"]] = more * tally.seconds, bytes_to_come(run["bytes"], more)
        lifecycle.reopen_runs(store, campaign_id, left)
        lifecycle.update(store, campaign_id, stop=json.dumps(rule.model_dump(exclude_none=True)))
        ended = campaign["runs_done"] + campaign["runs_failed"] - len(left)
        message = f"extended by {operator()}: {' '.join(override.flag for override in overrides)}"
        if ended < campaign["runs"]:
            lifecycle.request_work(store, campaign_id, message)
        else:
            store.log("info", message, campaign_id)
    return campaign["runs"] - ended, sorted(holding)


def _tightened(old: StopRule, overrides: Sequence[Override]) -> StopRule:
    values = old.model_dump(exclude_none=True)
    changes = {}
    for override in overrides:
        if override.table not in (None, "stop") or override.key not in StopRule.model_fields:
            raise InputError(
                f"{override.flag}: extend changes only the stop rule "
                f"({', '.join(StopRule.model_fields)}). For other parameters, queue a new campaign."
            )
        values.pop(override.key, None)
        if override.text is not None:
            changes[override.key] = override.value()
    if changes and ("bits" in values or "bits" in changes):  # `bits` stands alone.
        values = {}
    try:
        new = StopRule.read(values | changes)
    except ParameterError as error:
        raise InputError(f"--set {error}.") from None
    before, after = (rule.in_force | {"bits": rule.bit_limit} for rule in (old, new))
    for key in changes:
        was = before.get("bits" if key == "max_bits" else key)
        if was is not None and (after[key] > was if key == "precision" else after[key] < was):
            raise InputError(
                f"--set {key}={after[key]:g}: is looser than the present {was:g}, and extend only "
                "tightens. To end the campaign sooner, pause or cancel it."
            )
    return new
