"""Gives the runs of a migrated database the rates and the loss that their counts allow.

A migration cannot, since `results` knows no statistics and no theory. It only marks the runs.
"""

import functools
import json
from typing import Any

from campaigns.measuring.finite import finite
from campaigns.measuring.loss import TheoryCurve
from campaigns.measuring.rates import BER_ALL
from campaigns.measuring.repeat import ROUND
from campaigns.measuring.tally import Tally
from campaigns.runner.scheduling.settings import CampaignSettings
from campaigns.words import SNR_KEYS
from results import progress
from results.store import Row, Store

_PAGE = 2000  # Runs a transaction, so that a runner is not held up and an interrupt loses little.
_MOST_CURVES = 5000


def fill_in_rates(store: Store) -> None:
    settings = functools.lru_cache(1)(functools.partial(CampaignSettings.of, store))
    curves: dict[tuple[int, str], TheoryCurve] = {}

    def curve_of(run: Row, params: dict[str, Any]) -> TheoryCurve:
        key = run["campaign_id"], repr(params | dict.fromkeys((*SNR_KEYS, ROUND)))
        if key not in curves:
            curves[key] = TheoryCurve(settings(run["campaign_id"]).setup(params))
        return curves[key]

    while progress.runs_without_rates(store, 1):
        if len(curves) > _MOST_CURVES:
            curves.clear()
        with store.amending():
            for run in progress.runs_without_rates(store, _PAGE):
                columns: dict[str, Any] = {"lacks_rates": 0}
                try:
                    tally, params = Tally.from_json(run["tally"]), json.loads(run["params"])
                    words = int(params.get("code", "none") != "none")  # Only `equalizer` had one.
                    columns |= tally.with_words(words).rate_columns()
                    if run["theory_ber"] is not None:
                        esn0_db, ber = params.get("esn0_db"), columns[BER_ALL.column]
                        columns["loss_db"] = curve_of(run, params).loss_db(esn0_db, ber)
                except Exception:  # Its files or plug-ins may be gone; the rest stays NULL.
                    pass
                progress.save_run(store, run["id"], finite(columns))
