"""Runs as the `results` view gives them, with their JSON decoded."""

import json
from typing import NamedTuple

from results.errors import RefusedError
from results.lifecycle import read_campaign
from results.store import Row, Store


class Outcome(NamedTuple):
    """A campaign's runs, and the parameters that tell them apart."""

    name: str
    varied: list[str]
    runs: list[Row]


def read_outcome(store: Store, campaign_id: int) -> Outcome:
    campaign = read_campaign(store, campaign_id)
    rows = store.query("select * from results where campaign_id = ? order by run_id", [campaign_id])
    return Outcome(campaign["name"], json.loads(campaign["varied"]), list(map(_decoded, rows)))


def read_run(store: Store, campaign_id: int, run_id: int) -> Row:
    read_campaign(store, campaign_id)
    sql = "select * from results where campaign_id = ? and run_id = ?"
    if rows := store.query(sql, [campaign_id, run_id]):
        return _decoded(rows[0])
    raise RefusedError(
        f"campaign {campaign_id} has no run {run_id}; `linklab show {campaign_id}` lists its runs."
    )


def _decoded(row: Row) -> Row:
    return row | {
        key: json.loads(row[key] or "{}") for key in ("params", "metrics", "radio_settings")
    }
