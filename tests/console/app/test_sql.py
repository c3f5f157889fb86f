"""The example queries, on a database with results."""

import json
import threading

import numpy as np

from console.app import sql
from results.estimates import read_estimates
from results.read_only_sql import read_only_query
from tests.support.console import measured
from tests.support.measure import plan_of


async def test_each_example_query_gives_the_rows_that_its_name_promises(store):
    sweep = {"modulation": ["bpsk", "qpsk"], "ebn0_db": [0, 3]}
    for seed in 1, 2:
        await measured(store, plan_of(sweep=sweep, stop={"bits": 1}, seed=seed))
    await measured(store, plan_of("ofdm", sweep={"ebn0_db": [4, 8]}, stop={"bits": 1}))
    with store.transaction():
        store.execute("update run set theory_ber = ber")
        store.execute("update run set theory_ber = ber_high * 2 where id = 2")
        store.execute("update run set theory_ber = ber_low / 2 where id = 7")
        store.execute("update run set frames_lost = 3 where id = 9")
    store.log("warning", "the receiver clips", 3)
    runs = {run["id"]: run | json.loads(run["params"]) for run in store.query("select * from run")}
    unchecked = dict(sql.EXAMPLES)

    def rows(name, *columns):
        with read_only_query(store.path, unchecked.pop(name), threading.Event()) as (names, found):
            return [tuple(row[names.index(column)] for column in columns) for row in found]

    assert rows("Runs of the latest campaign", "run_id", "ebn0_db", "ber") == [
        (9, 4, runs[9]["ber"]),
        (10, 8, runs[10]["ber"]),
    ]
    assert rows("Runs that miss their theory", "run_id") == [(2,), (7,)]
    assert rows("Runs that lost frames", "run_id", "frames_lost") == [(9, 3)]
    assert rows("What went wrong", "campaign_id", "message") == [(3, "the receiver clips")]

    pairs = [(runs[k], runs[k + 4]) for k in range(1, 5)]
    assert rows("Error rates by modulation", "modulation", "ebn0_db", "ber") == sorted(
        (
            a["modulation"],
            a["ebn0_db"],
            (a["bit_errors"] + b["bit_errors"]) / (a["bits"] + b["bits"]),
        )
        for a, b in pairs
    )

    frames, errors = np.transpose(rows("SNR and offset of each frame", "frame", "bit_errors"))
    assert (frames.tolist(), errors.sum()) == (
        list(range(runs[10]["frames"])),
        runs[10]["bit_errors"],
    )

    estimates = read_estimates(store, 10)
    power = np.mean(abs(estimates.values.astype(complex)) ** 2, axis=0)
    expected = [(estimates.k[k], rx, tx, value) for (k, rx, tx), value in np.ndenumerate(power)]
    found = rows("Mean channel power by subcarrier", "k", "rx", "tx", "power")
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    assert not unchecked
