"""Tightening a campaign's stop rule, so that its runs go on from their counts."""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from campaigns.definition.overrides import Override
from campaigns.errors import InputError
from campaigns.machine import operator
from campaigns.measuring.sizes import bytes_to_come
from campaigns.measuring.stop import StopRule, rule_for
from campaigns.measuring.tally import Tally
from campaigns.operations.steering import renew_end, require_state
from radios.kinds import KINDS
from radios.parameters import ParameterError
from results import lifecycle
from results.plugins import OF_OLD_CODE
from results.store import Store

_GOALS = ("precision", "min_errors", "min_frame_errors")
_ONLY_TIGHTENS = "and extend only tightens. To end the campaign sooner, pause or cancel it."


class Extended(NamedTuple):
    open_runs: int
    holding: list[str]
    """The rules that still end the other runs."""
    is_paused: bool
    """A paused campaign stays so."""


def extend(
    store: Store, campaign_id: int, overrides: Sequence[Override], until: datetime | None = None
) -> Extended:
    """Change the rule, and open the runs that it no longer ends. `until` is a new end time."""
    with store.transaction():
        states = "paused", "done", "failed", *lifecycle.ACTIVE
        campaign = require_state(store, campaign_id, "extended", *states)
        rule = _tightened(StopRule.model_construct(**json.loads(campaign["stop"])), overrides)
        if kind := KINDS.get(campaign["radio_kind"]):
            rule = rule_for(kind, rule)
        left, holding = _reopenable(store, campaign_id, rule)
        lifecycle.reopen_runs(store, campaign_id, left)
        lifecycle.update(store, campaign_id, stop=json.dumps(rule.model_dump(exclude_none=True)))
        open_runs = campaign["runs"] - campaign["runs_done"] - campaign["runs_failed"] + len(left)
        message = f"extended by {operator()}: {' '.join(override.flag for override in overrides)}"
        is_paused = campaign["state"] == "paused"
        goes_on = open_runs and not is_paused
        if goes_on or until:
            renew_end(store, campaign, until, "extend")
        if goes_on:
            lifecycle.request_work(store, campaign_id, message)
        else:
            store.log("info", message, campaign_id)
    return Extended(open_runs, sorted(holding), is_paused)


def _reopenable(
    store: Store, campaign_id: int, rule: StopRule
) -> tuple[dict[int, tuple[float, float]], set[str]]:
    """Return the seconds and bytes to come of each run that goes on, and what ends the others."""
    left, holding = {}, set()
    sql = (
        f"select id, tally, theory_ber, bytes, stop_reason, {OF_OLD_CODE} as is_of_old_code "
        "from run where campaign_id = ? "
        "and state = 'done' and stop_reason != 'end_of_recording' "
        "and (target_id is null or stop_reason in ('max_bits', 'max_seconds'))"
    )
    for run in store.query(sql, [campaign_id]):
        tally = Tally.from_json(run["tally"])
        if reasons := list(rule.reasons(tally)):
            reason = run["stop_reason"] if run["stop_reason"] in reasons else reasons[0]
            holding.add(reason)
            store.execute("update run set stop_reason = ? where id = ?", [reason, run["id"]])
        elif run["is_of_old_code"]:
            holding.add("the end of its version of a plug-in")
        else:  # A run that counts no bits is forecast anew by its next batch.
            sent = tally.bits_sent
            more = rule.bits_left(tally, run["theory_ber"]) / sent if sent else 1.0
            left[run["id"]] = more * tally.seconds, bytes_to_come(run["bytes"], more)
    return left, holding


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
    if "bits" in changes:  # It stands alone.
        values = {}
    elif changes and (bits := values.pop("bits", 0)) > StopRule.read({}).bit_limit:
        values["max_bits"] = bits
    try:
        new = StopRule.read(values | changes)
    except ParameterError as error:
        raise InputError(f"--set {error}.") from None
    for override in overrides:
        if problem := _loosening(old, new, override.key):
            raise InputError(f"{override.flag}: is looser than {problem}, {_ONLY_TIGHTENS}")
    return new


def _loosening(old: StopRule, new: StopRule, key: str) -> str | None:
    """Name the part of the old rule that `key` of the new one would cut short."""
    before, after = (
        rule.in_force | dict.fromkeys(("bits", "max_bits"), rule.bit_limit) for rule in (old, new)
    )
    if key not in after:
        return None
    if key in before:
        is_looser = after[key] > before[key] if key == "precision" else after[key] < before[key]
        return f"the present {before[key]:g}" if is_looser else None
    # A run ends at the first rule that holds, so a new goal must ask no fewer errors than the old.
    for rival in (goal for goal in _GOALS if key in _GOALS and goal in before):
        if rival not in after and new.bit_limit > old.bit_limit:
            continue  # It takes the old goal's place, for the runs that had reached their limit.
        if rival not in after and key == "min_frame_errors":
            continue  # A frame error may be worth any number of bit errors. No count is lost.
        if _errors(key, after[key]) < (had := _errors(rival, before[rival])):
            return f"{rival} = {before[rival]:g} (about {had:,.0f} errors)"
    return None


def _errors(key: str, value: float) -> float:
    return (1.96 / value) ** 2 if key == "precision" else value
