"""Figures for a paper or a report, drawn by matplotlib."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from console.display.curves import Curves, Series, clean_note, lost_note
from console.display.output import printable
from console.display.references import UNCODED, limit_label, limits, uncoded_lines
from console.display.theory_lines import IDEAL, shared_theories, theory_line
from results.estimates import StoredEstimates
from results.trace import Trace

_MARKERS = "os^DP*X<>dvp"
_COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
)  # Okabe and Ito
_NEUTRAL = "0.5"
_MOST_SERIES = 24  # The counts of colours and markers have no common factor, so no pair recurs.
_MOST_INSIDE = 4  # A longer legend finds no corner that is free of curves.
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
        warnings.simplefilter(
            "ignore", UserWarning
        )  # A glyph that the font lacks is drawn as a box.
        figure.savefig(data, format=format, dpi=dpi)
    return data.getvalue()


def plain(text: str, width: int = 80) -> str:
    """Return a user's text, which matplotlib must not take for mathematics."""
    return textwrap.fill(printable(text), width, max_lines=2).replace("$", r"\$")


@mpl.rc_context(STYLE)
def curve_figure(curves: Curves, title: str, targets: Sequence[tuple[float, float]] = ()) -> Figure:
    """`targets` are crossings to mark, as (x, error rate)."""
    figure, shown = Figure((6.4, 4.4)), curves.series[:_MOST_SERIES]
    axes = figure.add_subplot(
        xscale="log" if curves.log_x else "linear", yscale="log" if curves.log_y else "linear"
    )
    references = _draw_references(axes, shown, curves)
    sharing = set()
    for theory, members in shared_theories(shown):
        _draw_theory(axes, theory, _NEUTRAL, curves)
        sharing.update(members)
    entries = [
        (
            _draw_series(axes, series, k, curves, has_own_theory=k not in sharing),
            plain(series.label, 40),
        )
        for k, series in enumerate(shown)
    ]
    points = [point for series in shown for point in series.points]
    _draw_clean_runs(figure, axes, shown)
    own = [p for k, series in enumerate(shown) if k not in sharing for p in series.points]
    grey: dict[str, Any] = {"color": "0.35"}
    keys = {
        IDEAL: (bool(sharing), Line2D([], [], linewidth=1, color=_NEUTRAL)),
        "theory, in each colour" if len(shown) > 1 else "theory": (
            any(p.theory for p in own),
            Line2D([], [], linewidth=1, color=_COLOURS[0]),
        ),
        plain(clean_note(points), 40): (
            any(p.clean for p in points),
            Line2D([], [], marker=r"$\downarrow$", ms=8, mew=0.3, ls="", **grey),
        ),
        lost_note(curves): (
            any(p.frames_lost for p in points),
            Line2D([], [], marker="o", ms=10, ls="", mfc="none", **grey),
        ),
        f"{len(curves.series) - len(shown)} more, not drawn": (
            len(curves.series) > len(shown),
            Line2D([], [], ls=""),
        ),
        "crossing": (bool(targets), Line2D([], [], marker="+", ms=10, ls="", color="black")),
    }
    entries += [(handle, label) for label, (is_used, handle) in keys.items() if is_used]
    entries += references
    for x, rate in targets:
        axes.plot(x, rate, "k+", markersize=12, zorder=4)
    measured = [value for p in points for value in (p.y, p.high) if value and value > 0]
    if curves.log_y:
        one_error = [1 / p.clean.bits for p in points if p.clean]
        least = min(measured or one_error or [1e-6])
        theories = (value for p in points for value in (p.theory, p.uncoded))
        shown_theory = [value for value in theories if value and value > least / 5]
        top = max([least * 10 if one_error else least, *measured, *shown_theory])
        least = least if one_error else min([least, *shown_theory])
        margin = min(max((top / least) ** 0.1, 1.03), 2)
        below = max(5, 2 * (top / least) ** 0.1) if one_error else margin  # Room for the arrows.
        axes.set_ylim(least / below, top * margin)
    if curves.categories:
        axes.set_xticks(
            range(len(curves.categories)), [plain(name, 24) for name in curves.categories]
        )
        axes.set_xlim(-0.5, len(curves.categories) - 0.5)
    axes.set(title=plain(title), xlabel=plain(curves.x_title), ylabel=plain(curves.y_title))
    axes.grid(which="major", color="0.85", linewidth=0.6)
    axes.grid(which="minor", color="0.94", linewidth=0.4)
    axes.set_axisbelow(True)
    handles, labels = zip(*entries, strict=True)
    if len(entries) > _MOST_INSIDE:
        columns = 3 if max(len(line) for label in labels for line in label.split("\n")) < 32 else 2
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
    else:
        axes.legend(handles, labels)
    return figure


def look(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def _draw_references(
    axes: Axes, shown: Sequence[Series], curves: Curves
) -> list[tuple[Line2D, str]]:
    """Draw the uncoded curves and the Shannon limits, and return their entries in the legend."""
    uncoded, found, entries = uncoded_lines(shown), limits(shown), []
    for series in uncoded:
        _draw_theory(axes, series, _NEUTRAL, curves, "--")
    for x, index, _ in found:
        axes.axvline(x, color="black" if index is None else look(index)["color"], lw=1, ls="-.")
    if uncoded:
        entries.append((Line2D([], [], color=_NEUTRAL, lw=1, ls="--"), UNCODED))
    if found:
        entries.append((Line2D([], [], color="black", lw=1, ls="-."), limit_label(found)))
    return entries


def _draw_theory(axes: Axes, series: Series, colour: str, curves: Curves, style: str = "-") -> bool:
    """Tell whether it has any."""
    theory = theory_line(series, curves)
    if curves.categories or len(theory) == 1:
        axes.plot(*np.reshape(theory, (-1, 2)).T, "_", color=colour, markersize=16)
    elif theory:
        gaps = None if style == "-" else "white"  # Dashes that overlap would merge.
        axes.plot(*np.transpose(theory), color=colour, linewidth=1, linestyle=style, gapcolor=gaps)
    return bool(theory)


def _draw_clean_runs(figure: Figure, axes: Axes, shown: Sequence[Series]) -> None:
    """Draw each as an arrow on the bottom axis, under its marker. Those at one place stand in a row."""
    places: dict[float, list[int]] = {}
    for index, series in enumerate(shown):
        for point in (point for point in series.points if point.clean):
            places.setdefault(point.x, []).append(index)
    for x, indices in places.items():
        axes.update_datalim([(x, 1)], updatey=False)
        for place, index in enumerate(indices):
            own, shift = look(index), 6 * (place - (len(indices) - 1) / 2)
            for height, marker, size in (4, r"$\downarrow$", 8), (11, own["marker"], 4):
                where = offset_copy(axes.get_xaxis_transform(), figure, shift, height, "points")
                style: dict[str, Any] = own | {
                    "marker": marker,
                    "ms": size,
                    "mew": 0.4,
                    "clip_on": False,
                }
                axes.add_artist(Line2D([x], [0], transform=where, **style))
    axes.autoscale_view(scaley=False)


def _draw_series(
    axes: Axes, series: Series, index: int, curves: Curves, *, has_own_theory: bool
) -> Line2D:
    colour, points = look(index)["color"], series.points
    has_line = has_own_theory and _draw_theory(axes, series, colour, curves)
    measured = [p for p in points if p.y is not None and (p.y > 0 or not curves.log_y)]
    style = "" if has_line or curves.categories else ":"
    places = np.reshape([(p.x, p.y or 0) for p in measured], (-1, 2)).T
    (line,) = axes.plot(*places, ms=4.5, ls=style, lw=1, **look(index))
    for p in points:
        if p.y is not None and p.low is not None and p.high is not None:
            spans = [[max(p.y - p.low, 0)], [max(p.high - p.y, 0)]]
            axes.errorbar(p.x, p.y, spans, fmt="none", ecolor=colour, elinewidth=0.8, capsize=2)
        if p.y and p.frames_lost:
            axes.plot(p.x, p.y, "o", color=colour, mfc="none", ms=10, mew=0.6)
    return line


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
