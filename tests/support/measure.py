"""Campaigns and measurements for tests, without the command line."""

import json
import math

from campaigns.definition.lab import Lab
from campaigns.definition.plan import make_plan
from campaigns.measuring.batch import Batch
from campaigns.measuring.blocks import run_batch
from campaigns.measuring.tally import Tally

SIGMAS = 4.5
"""A right result lies further out once in 150,000 checks."""


def campaign_text(experiment="modem", *, radio="sim", seed=1, **tables):
    lines = [f'experiment = "{experiment}"', f'radio = "{radio}"', f"seed = {seed}"]
    for name, table in tables.items():
        for entry in table if name == "case" else [table]:
            lines.append("[[case]]" if name == "case" else f"[{name}]")
            lines += [f"{key} = {json.dumps(value)}" for key, value in entry.items()]
    return "\n".join(lines) + "\n"


def plan_of(experiment="modem", *, lab=None, **tables):
    return make_plan(campaign_text(experiment, **tables), "test.toml", [], lab or Lab())


def setup_of(experiment="modem", **params):
    return plan_of(experiment, params=params).setup(0)


def measure_batch(setup, bits, *, seed=1, rule=None):
    blocks = math.ceil(bits / setup.block_bits)
    ending = rule and (rule, Tally())
    return run_batch(
        Batch(setup=setup, seed=seed, start=0, end=blocks, expected_seconds=0, ending=ending)
    )


def measure(setup, bits, **options):
    """Return the tally of at least so many bits."""
    total = Tally()
    for tally in measure_batch(setup, bits, **options).tallies:
        total = total.plus(tally)
    return total


def metrics(setup, tally):
    return setup.experiment.measure(tally.sums)


def ber(tally):
    return tally.counts.errors / tally.counts.bits


def ber_sigma(tally):
    """The standard error of the BER, from the scatter of its independent units."""
    counts, rate = tally.counts, ber(tally)
    scatter = (
        counts.errors_squared - 2 * rate * counts.errors_by_bits + rate**2 * counts.bits_squared
    )
    return math.sqrt(scatter) / counts.bits


def assert_ber(tally, expected, *, reference_error=0.0):
    """`reference_error` is the relative uncertainty of an expected value that was itself measured."""
    assert tally.counts.units_in_error >= 30, "too few errors to judge by"
    assert abs(ber(tally) - expected) <= SIGMAS * ber_sigma(tally) + reference_error * expected


def assert_share(count, total, chance):
    """Check a count against the binomial distribution."""
    assert abs(count - total * chance) <= SIGMAS * math.sqrt(total * chance * (1 - chance)) + 0.5
