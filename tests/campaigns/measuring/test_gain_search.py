"""The gain search and the wiring check, on a link that is only a formula."""

import itertools
import math

import numpy as np
import pytest

from campaigns.measuring.gain_search import Gains, Reading, Step, best_step, next_gains
from campaigns.measuring.wiring import wiring_faults


def link(loss_db, top=(90, 76), distorts_from=math.inf, clips_from=math.inf):
    """Noise ahead of the receive gain and after it, and peaks 10 dB over the mean."""

    def read(gains):
        if gains.tx_db > top[0] or gains.rx_db > top[1]:
            return None
        signal = 10 ** ((gains.tx_db + gains.rx_db - loss_db - 44) / 10)
        noise = 10 ** ((gains.rx_db - 100) / 10) + 10**-7.5
        distortion = signal * 10 ** ((2 * (gains.tx_db - distorts_from) - 30) / 10)
        peak = 10 * math.log10(signal + noise) + 10
        if peak >= 0 or gains.tx_db >= clips_from:
            return Reading(0, True)
        snr, sinr = (10 * math.log10(signal / below) for below in (noise, noise + distortion))
        return Reading(peak, False, *((snr, sinr) if snr > 0 else ()))

    return read


def search(read, limit):
    steps = []
    while gains := next_gains(steps, limit):
        steps.append(Step(gains, read(gains)))
        assert len(steps) < 40
    return steps


@pytest.mark.parametrize("top", [(90, 76), (31, 31)])
@pytest.mark.parametrize("limit", [25.5, 40, 70])
@pytest.mark.parametrize("loss_db", [0, 20, 33, 47, 60, 70])
def test_it_ends_near_the_best_of_all_gains_in_few_bursts(loss_db, limit, top):
    read = link(loss_db, top)
    steps = search(read, limit)
    every = map(read, itertools.starmap(Gains, np.ndindex(int(limit) + 1, 77)))
    best = max(r.snr_db for r in every if r and r.snr_db and r.peak_dbfs <= -6)
    sent = [step for step in steps if step.reading]
    assert best_step(steps).reading.snr_db > best - 1.5
    assert steps[0].gains == (0, 0)
    assert max(step.gains.tx_db for step in steps) <= limit
    assert max(step.reading.peak_dbfs for step in sent) <= -6
    assert len(sent) <= 14


def test_the_transmit_gain_never_rises_after_clipping():
    steps = search(link(40, clips_from=30), 70)
    assert [step.gains.tx_db for step in steps[:4]] == [0, 10, 20, 30]
    assert {step.gains.tx_db for step in steps[4:]} == {20}
    assert len(search(link(40, clips_from=0), 70)) == 1


def test_a_transmitter_that_distorts_is_backed_off():
    assert best_step(search(link(40, distorts_from=50), 90)).gains.tx_db == 50


def test_no_gains_are_named_without_a_frame():
    assert best_step(search(link(150), 40)) is None


def test_a_radio_that_counts_attenuation_begins_far_below_its_limit():
    assert [step.gains.tx_db for step in search(link(-20), -25)][:4] == [-50, -40, -30, -25]


@pytest.mark.parametrize(
    ("powers", "snr_db", "faults"),
    [
        ([[1, 0.3], [0.2, 0.8]], 30, []),
        ([[1, 1e-4], [1e-4, 0.5]], 30, []),
        ([[1e-4, 1], [0.5, 1e-4]], 30, ["the cables are swapped"]),
        ([[1, 1], [1e-4, 1e-4]], 30, ["rx 1 is dead"]),
        ([[0.05, 1], [0.05, 1]], 10, ["tx 0 is dead"]),
        ([[0.05, 1], [0.05, 1]], 30, []),
        ([[1, 1e-4], [1e-4, 1e-4]], 30, ["tx 1 or rx 1 is dead"]),
        ([[1, 1e-4], [1, 1]], 30, ["the pair from tx 1 to rx 0 is dead"]),
        ([[1, 1e-4]], 30, ["tx 1 is dead"]),
    ],
)
def test_wiring_faults_are_named(powers, snr_db, faults):
    found = wiring_faults(np.array(powers), snr_db)
    assert [text.replace(".", ":").partition(":")[0] for text in found] == faults
