"""The search for a link's gains. It knows no radio: from the steps so far, it names the next.

The transmit gain rises first, with the receive gain at its lowest, since it alone lifts the signal
over the receiver's own noise. The receive gain then rises while that helps. No step is larger than
the room that the last peak left, so a linear link never clips.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

HEADROOM_DB = 6.0
_PEAK_SPREAD_DB = 1.0  # From one burst's peak to another's.
_TX_STEP_DB, _RX_STEP_DB = 10, 20
_LOWEST_DB, _HIGHEST_DB = -50, 150  # Of the parameters.
_SAME_DB = 0.5
_DISTORTED_DB = 2.0
_STEADY_SNR_DB = 15.0  # Beneath it, one burst's SNR is too rough to end a climb.


class Gains(NamedTuple):
    tx_db: float
    rx_db: float


class Reading(NamedTuple):
    """What one burst showed. The SNR and SINR are None if no frame was found."""

    peak_dbfs: float
    is_clipped: bool
    snr_db: float | None = None
    sinr_db: float | None = None

    @property
    def has_headroom(self) -> bool:
        return not self.is_clipped and self.peak_dbfs <= _PEAK_SPREAD_DB - HEADROOM_DB


class Step(NamedTuple):
    gains: Gains
    reading: Reading | None
    """None if the radio has no such gain, and sent nothing."""


def lowest_gains(max_tx_db: float) -> Gains:
    """Gains begin at 0 dB, but for a radio that counts attenuation, whose limit is negative."""
    return Gains(0 if max_tx_db >= 0 else min(_LOWEST_DB, max_tx_db), 0)


def next_gains(steps: Sequence[Step], max_tx_db: float) -> Gains | None:
    """Return the gains to try next, or None when the search is over.

    >>> next_gains([Step(Gains(0, 0), Reading(-13.5, False, 40, 40))], max_tx_db=30)
    Gains(tx_db=7, rx_db=0)
    """
    first = lowest_gains(max_tx_db)
    if not steps:
        return first
    if all(step.gains.rx_db == first.rx_db for step in steps):
        climb = [(step.gains.tx_db, step.reading) for step in steps]
        if (tx_db := _raised(climb, _TX_STEP_DB, max_tx_db)) is not None:
            return Gains(tx_db, first.rx_db)
    at_lowest = [step for step in steps if step.gains.rx_db == first.rx_db]
    usable = [step for step in at_lowest if step.reading and step.reading.has_headroom]
    if not usable:
        return None
    tx_db = (best_step(usable) or usable[-1]).gains.tx_db
    climb = [(step.gains.rx_db, step.reading) for step in steps if step.gains.tx_db == tx_db]
    rx_db = _raised(climb, _RX_STEP_DB, _HIGHEST_DB)
    return None if rx_db is None else Gains(tx_db, rx_db)


def best_step(steps: Sequence[Step]) -> Step | None:
    """Return the lowest gains that give the best SNR undistorted, with headroom if any have it."""
    found = [
        (s, r) for s in steps if (r := s.reading) and r.snr_db is not None and not r.is_clipped
    ]
    found = [(step, reading) for step, reading in found if reading.has_headroom] or found
    if not found:
        return None
    cleanest = max(_sinr_db(reading) for _, reading in found)
    snrs = [(s, r.snr_db or 0.0) for s, r in found if _sinr_db(r) >= cleanest - _DISTORTED_DB]
    best = max(snr for _, snr in snrs)
    return min((step for step, snr in snrs if snr >= best - _SAME_DB), key=lambda s: s.gains)


def _raised(climb: Sequence[tuple[float, Reading | None]], most: int, top: float) -> float | None:
    """Return one gain's next value. A refusal halves the way to the value that was refused."""
    sent = [(gain, reading) for gain, reading in climb if reading]
    if not sent or not all(reading.has_headroom for _, reading in sent):
        return None
    gain, last = sent[-1]
    if len(sent) > 1 and _is_in_vain(sent[-2][1], last, gain - sent[-2][0]):
        return None
    rise = min(most, -HEADROOM_DB - last.peak_dbfs, top - gain)
    if refused := [value for value, reading in climb if not reading]:
        rise = min(rise, (min(refused) - gain) / 2)
    return gain + math.floor(rise) if rise >= 1 else None


def _is_in_vain(before: Reading, after: Reading, rise_db: float) -> bool:
    if before.snr_db is None or before.snr_db < _STEADY_SNR_DB:
        return False
    if after.snr_db is None or _sinr_db(after) < _sinr_db(before) - _DISTORTED_DB:
        return True
    return rise_db >= _TX_STEP_DB / 2 and after.snr_db - before.snr_db < _SAME_DB


def _sinr_db(reading: Reading) -> float:
    return (reading.snr_db or 0.0) if reading.sinr_db is None else reading.sinr_db
