"""A run's frames in moments."""

import numpy as np
import pytest

from campaigns.operations.submit import submit
from results.night import Frame, Night
from tests.support.measure import plan_of


def add_frames(store, run_id, numbers):
    rows = [(run_id, n, 1000 * n, n % 7, int(n % 97 == 13) * (1 + n % 5)) for n in numbers]
    with store.transaction():
        store.db.conn.executemany(
            "insert into frame (run_id, frame, time_ms, snr_db, bits, bit_errors) "
            "values (?, ?, ?, ?, 100, ?)",
            rows,
        )
    return np.array(rows)


@pytest.mark.parametrize("most", [2, 35, 150])
def test_moments_hold_each_frame_once_as_the_run_grows(store, most):
    submit(store, plan_of(params={"ebn0_db": 0}))
    night, rows = Night(1, 1), np.empty((0, 5), int)
    for numbers in range(0, 500, 3), range(2000, 2500), range(2500, 2507):
        rows = np.r_[rows, add_frames(store, 1, numbers)]
        night.refresh(store)
        moments = night.moments(store, range(night.length), most, totals=True)
        assert len(moments) <= most
        assert [place for m in moments for place in m.places] == list(range(numbers[-1] + 1))
        for moment in moments:
            own = rows[np.isin(rows[:, 1], moment.places)]
            if not len(own):
                assert moment.first is None
                continue
            totals = moment.totals
            assert (moment.first.number, moment.time_ms) == tuple(own[0, 1:3])
            assert (totals.frames, totals.bit_errors) == (len(own), own[:, 4].sum())
            assert totals.snr_db.mean == pytest.approx(own[:, 3].mean())
            assert totals.worst.number == own[own[:, 4].argmax(), 1]


def test_the_rounds_of_one_point_lie_end_to_end(store):
    submit(store, plan_of(sweep={"ebn0_db": [0, 1, 2, 3]}))
    with store.transaction():
        store.execute(
            "update run set params = json_object('ebn0_db', id % 2, 'round', (id - 1) / 2)"
        )
    for run_id in 1, 2, 3, 4:
        add_frames(store, run_id, range(10 * run_id))
    night = Night(1, 3)
    night.refresh(store)
    assert (night.runs, night.length, night.place_of(Frame(3, 2))) == ([1, 3], 40, 12)
    moments = night.moments(store, range(40), 5, totals=True)
    assert [m.first for m in moments] == [(1, 0), (1, 8), (3, 6), (3, 14), (3, 22)]
    assert [m.totals.frames for m in moments] == [8] * 5
