"""Figures for a paper or a report, drawn by matplotlib."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from console.display.output import printable
from results.estimates import StoredEstimates
from results.trace import Trace

_MARKERS = "os^DP*X<>dvph"
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),  # Okabe and Ito
    *("#882255", "#999933", "#332288", "#8C510A", "#AA33EE"),
)
LOOKS = len(_MARKERS) * len(_COLOURS)  # The counts have no common factor, so no pair recurs.
_RANGE_DB = 35

STYLE: Any = {  # Only for our own figures: a user's program has its settings too.
    "font.size": 9,
    "axes.titlesize": 10,
    "legend.fontsize": 8,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "linklab",
    "figure.constrained_layout.use": True,
}


@mpl.rc_context(STYLE)
def rendered(figure: Figure, format: str, dpi: int = 300) -> bytes:
    data = io.BytesIO()
    with warnings.catch_warnings():
        # A glyph that the font lacks is drawn as a box.
        warnings.simplefilter("ignore", UserWarning)
        figure.savefig(data, format=format, dpi=dpi)
    return data.getvalue()


def plain(text: str, width: int = 80, lines: int = 2) -> str:
    """Return a user's text, which matplotlib must not take for mathematics."""
    return textwrap.fill(printable(text), width, max_lines=lines).replace("$", r"\$")


def look(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


@mpl.rc_context(STYLE)
def constellation_figure(traces: Sequence[tuple[str, Trace]]) -> Figure:
    columns = min(len(traces), 4)
    rows = -(-len(traces) // columns)
    figure = Figure((2.1 * max(columns, 2), 2.35 * rows))
    for place, (label, trace) in enumerate(traces, 1):
        axes, z = (
            figure.add_subplot(rows, columns, place, aspect="equal"),
            np.nan_to_num(trace.values),
        )
        reach = 1.2 * float(np.quantile(np.maximum(abs(z.real), abs(z.imag)), 0.99)) or 1
        axes.plot(z.real, z.imag, ".", markersize=2, color=_COLOURS[0])
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
        axes.set_title(plain(label, 28), fontsize=8)
    return figure


@mpl.rc_context(STYLE)
def channel_figure(estimates: StoredEstimates, x: Sequence[float], x_title: str) -> Figure:
    """Draw each antenna pair's magnitude over time, and over subcarriers or taps."""
    k, (rx, tx) = estimates.k, estimates.values.shape[2:]
    decibels = 20 * np.log10(abs(estimates.values) + 1e-12)
    figure, top = Figure((8.4, 0.8 + 1.9 * rx)), float(decibels.max())
    grid = figure.subplots(rx, tx, sharex=True, sharey=True, squeeze=False)
    for (r, t), axes in np.ndenumerate(grid):
        axes.set_title(f"rx {r}, tx {t}", fontsize=8)
        axes.locator_params("x", integer=True, min_n_ticks=1)
        if estimates.domain == "tap":
            axes.set_prop_cycle(color=_COLOURS)
            axes.plot(
                x, decibels[:, :, r, t], ".-", ms=2, lw=0.6, label=[f"tap {tap}" for tap in k]
            )
            axes.legend(loc="lower right", ncols=4)
            continue
        image = np.full((k[-1] - k[0] + 1, len(x)), np.nan)
        image[k - k[0]] = decibels[:, :, r, t].T
        extent = x[0] - 0.5, x[-1] + 0.5, k[0] - 0.5, k[-1] + 0.5
        shown = axes.imshow(
            image, aspect="auto", origin="lower", extent=extent, interpolation="nearest"
        )
        shown.set_clim(max(top - _RANGE_DB, min(float(decibels.min()), top - 3)), top)
    if estimates.domain == "subcarrier":
        figure.colorbar(shown, ax=grid, label="magnitude (dB)", shrink=0.8)
    figure.supxlabel(x_title, fontsize=9)
    figure.supylabel(
        "subcarrier" if estimates.domain == "subcarrier" else "magnitude (dB)", fontsize=9
    )
    return figure
