"""The only module here that knows internal names. When they move, this is what follows them."""

import numpy as np

from console.commands.context import Paths
from dsp.random.draws import gaussian, random_labels
from dsp.random.streams import Stream


def check(campaign, lab_file=None):
    """Validate a campaign as `linklab check` does, but without its trial run.

    After any `--set`, a key that has no effect is a notice and not an error.
    """
    places = Paths(campaign.with_name("lab.db"), lab_file)
    return places.load_plan(str(campaign), ["name=checked"], [])


def stream_keys(campaign):
    """Return the key of each run's random streams."""
    plan = check(campaign)
    return [setup.stream_key(plan.seed) for setup in plan.setups()]


def draws(key, block, use, count):
    """Return the key of a block's stream for one use, and the bytes and the noise that it gives."""
    stream = Stream(key, block).fork(use)
    noise = gaussian(stream, (count,)).view(np.float32)
    return stream.key, random_labels(stream, (count,), 8), noise
