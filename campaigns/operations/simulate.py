"""Measuring a campaign at once, in this process, and keeping nothing."""

import contextlib
import dataclasses
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from campaigns.definition import presets
from campaigns.definition.plan import Plan
from campaigns.errors import InputError
from campaigns.measuring.log_rule import LogRule
from campaigns.operations.submit import submit
from campaigns.runner.inline import measure_inline
from results.store import Store

_NO_LOG = {"every": 10**15}


@contextlib.contextmanager
def simulated(plan: Plan, look: Callable[[Store, int], None]) -> Iterator[tuple[Store, int]]:
    """Yield a passing database that holds the finished campaign, and the campaign's id."""
    if plan.kind.transmits:
        raise InputError(
            f'{plan.source}: radio "{plan.radio}" transmits, and simulate never does. '
            'Give radio="sim", or use linklab.open().run(...).'
        )
    if plan.source in presets.names():  # Of one that repeats, a round is simulated.
        plan = dataclasses.replace(plan, repeat=None)
    if plan.repeat:
        raise InputError(
            f"{plan.source}: [repeat] needs the queue's clock. Use linklab.open().run(...)."
        )
    with (
        tempfile.TemporaryDirectory(prefix="linklab-") as folder,
        Store(Path(folder) / "simulation.db") as store,
    ):
        store.maintain("pragma synchronous = off")
        campaign_id = submit(store, dataclasses.replace(plan, log=LogRule.read(_NO_LOG)))
        look(store, campaign_id)
        measure_inline(store, campaign_id, tuple(plan.plugins), lambda: look(store, campaign_id))
        yield store, campaign_id
