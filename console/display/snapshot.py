"""One run: its parameters, and the signal after each stage."""

from collections.abc import Iterator, Sequence

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from console.display.curves import value_text
from console.display.output import printable
from console.display.plots import ConstellationPlot, Plot, Stack, TracePlot
from console.display.rates import outcome_text
from results.estimates import StoredEstimates
from results.store import Row
from results.trace import Trace

_SPECTRUM_RANGE_DB = 80
_WAVEFORM_SAMPLES = 160


def snapshot_report(run: Row, traces: Sequence[Trace]) -> Iterator[RenderableType]:
    yield Text(printable(f"Run {run['run_id']} of {run['campaign']}: {run['state']}"), "bold")
    if outcome := outcome_text(run):
        yield Text(outcome)
    given = {key: value for key, value in run["params"].items() if value is not None}
    yield Text(printable("  ".join(f"{key}={value_text(value)}" for key, value in given.items())))
    if not traces:
        yield "It has no snapshot yet."
    for plot in snapshot_plots(traces).values():
        yield ""
        yield plot


def snapshot_plots(traces: Sequence[Trace]) -> dict[str, Plot]:
    """Return each plot of a snapshot, under a short name."""
    plots = {f"{t.kind}: {t.stage}": _trace_plot(t) for t in traces if t.kind != "phase"}
    if phases := [trace for trace in traces if trace.kind == "phase"]:
        x, unit = _times(phases[0])
        lines = {trace.stage: trace.values.tolist() for trace in phases}
        plots["phase track"] = TracePlot(f"Phase track (rad, {unit})", x, lines)
    return plots


def _trace_plot(trace: Trace) -> Plot:
    values = trace.values
    if trace.kind == "constellation":
        return ConstellationPlot(f"Constellation at the {trace.stage}", values.tolist())
    if trace.kind == "spectrum":
        hertz = trace.start + trace.step * np.arange(len(values))
        floored = np.maximum(values, values.max() - _SPECTRUM_RANGE_DB)
        return TracePlot(
            f"Spectrum after {trace.stage} (dB, Hz)", hertz.tolist(), {"": floored.tolist()}
        )
    values = values[:_WAVEFORM_SAMPLES]
    x, unit = _times(trace._replace(values=values))
    parts = {"I": values.real, "Q": values.imag} if np.iscomplexobj(values) else {"": values}
    lines = {name: part.tolist() for name, part in parts.items()}
    return TracePlot(f"Waveform after {trace.stage} ({unit})", x, lines)


def _times(trace: Trace) -> tuple[list[float], str]:
    x = trace.start + trace.step * np.arange(len(trace.values))
    scale, unit = (1e6, "µs") if x[-1] < 2e-3 else (1e3, "ms") if x[-1] < 2 else (1, "s")
    return (x * scale).tolist(), unit


def channel_plots(estimates: StoredEstimates) -> dict[str, Plot]:
    """Return the magnitude and phase of each antenna pair in the first frame, under a short name."""
    plots: dict[str, Plot] = {}
    k, values = estimates.k.tolist(), estimates.values[0]
    for rx, tx in np.ndindex(values.shape[1:]):
        h, pair = values[:, rx, tx], f"rx {rx}, tx {tx}"
        decibels = 20 * np.log10(np.maximum(abs(h), 1e-6 * abs(h).max() + 1e-20))
        plots[f"channel: {pair}"] = Stack(
            TracePlot(f"Magnitude, {pair} (dB, by {estimates.domain})", k, {"": decibels.tolist()}),
            TracePlot("Phase (rad)", k, {"": np.unwrap(np.angle(h)).tolist()}),
        )
    return plots
