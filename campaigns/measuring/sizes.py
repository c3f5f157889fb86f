"""How much of the database a run takes."""

from collections.abc import Iterable

from results.trace import Trace

_ROW_BYTES = 1100
_TRACE_BYTES = 50
_PAGE_SLACK = 1.15

TYPICAL_RUN_BYTES = 10_000
"""A run's row and snapshot, before one has been measured."""


def run_bytes(snapshot: Iterable[Trace]) -> int:
    """Return the size of a run's row and snapshot."""
    parts = (trace.values.size * (2 if trace.values.dtype.kind == "c" else 1) for trace in snapshot)
    return round(_PAGE_SLACK * (_ROW_BYTES + sum(2 * count + _TRACE_BYTES for count in parts)))


def bytes_to_come(stored: float, more: float) -> float:
    """Forecast what a run that has stored so much adds, in `more` times its work so far."""
    return max(stored - TYPICAL_RUN_BYTES, 0) * more
