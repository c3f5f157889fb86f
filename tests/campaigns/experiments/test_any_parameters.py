"""What `check` accepts runs without an exception or a NaN.

The values come from the models' own fields, so a new key is tried without an edit here.
"""

import math
import random

import numpy as np
import pytest

from campaigns.errors import InputError
from campaigns.experiments import EXPERIMENTS
from radios.kinds import KINDS
from radios.parameters import choices_of, is_numeric, unit_of
from results.frames import FrameRows
from tests.support.measure import measure_batch, plan_of

LISTS = {
    "taps": [[1], [0, 1], [1, "0.5j", -0.3], [1, 1], [1, -1], "proakis-c", [1e-20, 0, 0, 1e20]],
    "tap_powers_db": [[0], [0, 0, 0], [-300, 0], [0, -3] * 12],
    "matrix": [[["1j"]], [[1, 0], [0, 1]], [[1, 1], [1, 1]], [[1e-20, 0], [0, "1e20j"]]],
    "null_carriers": [[], [0], [-1, 0]],
    "code": ["none", "5,7", "133,171", "1,3", "7,7"],
}
SMALL = {"frame_symbols": 600, "subcarriers": 256, "guard_symbols": 600, "delay_samples": 300}
MOST_SAMPLES = 1 << 19  # Of a block, to keep the test quick.


def value_of(key, field, draw):
    if key in LISTS:
        return draw.choice(LISTS[key])
    if choices := choices_of(field):
        return draw.choice(choices)
    if not is_numeric(field):
        return draw.random() < 0.5 if field.annotation is bool else None
    bounds = {
        name: getattr(limit, name)
        for limit in field.metadata
        for name in ("ge", "gt", "le", "lt")
        if hasattr(limit, name)
    }
    low = bounds.get("ge", bounds.get("gt", -1e5))
    high = min(bounds.get("le", bounds.get("lt", 1e5)), SMALL.get(key, math.inf))
    span = high - low
    inside = (draw.uniform(low, high), low + span ** draw.random() - 1, 10 ** draw.uniform(-3, 2))
    value = draw.choice([low, high, 0, *inside, *inside])
    return round(value) if unit_of(field) == "count" else value


def accepted_setup(name, draw):
    """Change one key after another, and keep each change that `check` accepts."""
    fields = EXPERIMENTS[name].model_fields | KINDS["sim"].model_fields
    params, setup = {"esn0_db": draw.choice([-100, -5, 10, 60, 300])}, None
    channel = draw.choice([{}, {"channel": "rayleigh"}, {"channel": "static", "taps": [1, 0.5]}])
    changes = [{}, {"sync": draw.choice(["ideal", "preamble"])}, channel]
    changes += [{key: value_of(key, fields[key], draw)} for key in draw.sample(sorted(fields), 16)]
    for change in (change for change in changes if None not in change.values()):
        try:
            tried = plan_of(name, params=params | change).setup(0)
        except InputError:
            continue
        if tried.block_samples <= MOST_SAMPLES:
            params, setup = params | change, tried
    return params, setup


def numbers_of(setup, result):
    (tally,) = result.tallies
    yield from (*setup.columns(tally).values(), *setup.metrics(tally).values())
    yield from setup.experiment.theory(setup.radio) or ()
    yield from (abs(trace.values).max() for trace in result.snapshot)
    for rows in result.kept[0]:
        if isinstance(rows, FrameRows):
            yield from (value for row in rows.frames for value in row)


@pytest.mark.parametrize("name", EXPERIMENTS)
@pytest.mark.parametrize(
    "seeds", [range(15), pytest.param(range(15, 150), marks=pytest.mark.long)], ids=["few", "many"]
)
def test_it_gives_numbers_or_null(name, seeds):
    faults = []
    for seed in seeds:
        params, setup = accepted_setup(name, random.Random(f"{name} {seed}"))
        try:
            result = measure_batch(setup, 1)
            assert result.trouble is None
            assert all(value is None or np.isfinite(value) for value in numbers_of(setup, result))
        except Exception as error:
            faults.append(f"{params}: {error!r}")
    assert not faults, "\n".join(faults)
