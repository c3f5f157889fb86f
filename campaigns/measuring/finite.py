"""NaN and infinity are stored as NULL, and so is whatever was worked out from them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from campaigns.measuring.setup import Setup
from campaigns.measuring.tally import Tally

_STAND_INS = (0.37, 1.9e9)


def finite(value: Any) -> Any:
    """Return plain data as JSON can hold it, with None for each NaN or infinity."""
    if isinstance(value, Mapping):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def finite_metrics(setup: Setup, tally: Tally) -> dict[str, Any]:
    """Return a run's metrics.

    A `max` or a comparison turns NaN into a plausible number. So lost sums are given far-apart
    stand-ins, and a metric is kept only if it is the same with each.
    """
    metrics: dict[str, Any] = finite(setup.metrics(tally))
    lost = tally.lost_sums()
    for stand_in in _STAND_INS if lost else ():
        other = setup.metrics(tally._replace(sums={**tally.sums} | dict.fromkeys(lost, stand_in)))
        metrics = {
            key: value if other.get(key) == value else None for key, value in metrics.items()
        }
    return metrics
