"""One run: its parameters, and the signal after each stage."""

from collections.abc import Iterator, Sequence

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from console.curves import value_text
from console.display.plots import ConstellationPlot, Plot, TracePlot
from console.output import printable
from results.store import Row
from results.trace import Trace

_SPECTRUM_RANGE_DB = 80
_WAVEFORM_SAMPLES = 160


def snapshot_report(run: Row, traces: Sequence[Trace]) -> Iterator[RenderableType]:
    yield Text(printable(f"Run {run['run_id']} of {run['campaign']}: {run['state']}"), "bold")
    given = {key: value for key, value in run["params"].items() if value is not None}
    yield Text(printable("  ".join(f"{key}={value_text(value)}" for key, value in given.items())))
    if not traces:
        yield "It has no snapshot yet."
    for trace in traces:
        yield ""
        yield trace_plot(trace)


def trace_plot(trace: Trace) -> Plot:
    values = trace.values
    if trace.kind == "constellation":
        return ConstellationPlot(f"Constellation at the {trace.stage}", values.tolist())
    x = trace.start + trace.step * np.arange(len(values))
    if trace.kind == "spectrum":
        floored = np.maximum(values, values.max() - _SPECTRUM_RANGE_DB)
        return TracePlot(
            f"Spectrum after {trace.stage} (dB, Hz)", x.tolist(), {"": floored.tolist()}
        )
    x, values = x[:_WAVEFORM_SAMPLES], values[:_WAVEFORM_SAMPLES]
    scale, unit = (1e6, "µs") if x[-1] < 2e-3 else (1e3, "ms") if x[-1] < 2 else (1, "s")
    parts = {"I": values.real, "Q": values.imag} if np.iscomplexobj(values) else {"": values}
    lines = {name: part.tolist() for name, part in parts.items()}
    return TracePlot(f"Waveform after {trace.stage} ({unit})", (x * scale).tolist(), lines)
