"""A run's snapshot: a few short traces for display, at three significant digits."""

from collections.abc import Sequence

import numpy as np

from results.store import Store
from results.trace import Trace


def save_traces(store: Store, run_id: int, traces: Sequence[Trace]) -> None:
    """Replace a run's snapshot, if there is a new one. A trace with NaN or infinity is left out."""
    if traces:
        store.execute("delete from trace where run_id = ?", [run_id])
    for stage, kind, start, step, values in traces:
        is_complex = np.iscomplexobj(values)
        with np.errstate(over="ignore"):
            parts = values.astype(np.complex64 if is_complex else np.float32).view(np.float32)
        if not (np.isfinite(parts).all() and np.isfinite([start, step]).all()):
            continue
        scale = float(np.abs(parts).max(initial=0)) or 1.0
        data = (parts / scale).astype("<f2").tobytes()
        store.execute(
            "insert into trace values (?, ?, ?, ?, ?, ?, ?, ?)",
            [run_id, stage, kind, start, step, is_complex, scale, data],
        )


def read_traces(store: Store, run_id: int) -> list[Trace]:
    """Return a run's snapshot, in the order of its stages."""
    traces = []
    for row in store.query("select * from trace where run_id = ? order by rowid", [run_id]):
        parts = np.frombuffer(row["data"], "<f2").astype(np.float32) * row["scale"]
        values = parts.view(np.complex64) if row["is_complex"] else parts
        traces.append(Trace(row["stage"], row["kind"], row["start"], row["step"], values))
    return traces
