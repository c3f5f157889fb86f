"""Figures of a channel: its delay profile, and its statistics over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from campaigns.operations.sounding import Sounding
from console.export.figures import STYLE, look, plain
from results.store import Row

_PANELS = {
    "power_db": ("power (dB)", 1),
    "rms_delay_spread_s": ("delay spread (ns)", 1e9),
    "doppler_spread_hz": ("Doppler (Hz)", 1),
}
_LEAST_POWER_RANGE_DB = 3


@mpl.rc_context(STYLE)
def run_figure(sounding: Sounding) -> Figure:
    """Draw the power delay profile, beside the statistics of each stretch of frames."""
    figure = Figure((8.4, 4.2))
    grid = figure.add_gridspec(len(_PANELS), 2)
    axes = figure.add_subplot(grid[:, 0], xlabel="delay (µs)", ylabel="power (dB)")
    if np.isfinite(sounding.profile_db).any():
        delays = 1e6 * sounding.delays_s
        axes.plot(delays, sounding.profile_db, ".-", ms=3, lw=1, color=look(0)["color"])
        axes.axhline(sounding.least_db, color="0.5", ls="--", lw=0.8, label="least that shows")
        axes.set_xlim(delays[0], delays[-1])
        axes.grid(color="0.9", linewidth=0.6)
        axes.legend(loc="upper right")
    else:
        _say_unresolved(axes)
    panels = [figure.add_subplot(grid[row, 1]) for row in range(len(_PANELS))]
    places = [row | {"x": row["frame"]} for row in sounding.stretches]
    _draw_panels(panels, {"": places}, "frame")
    return figure


@mpl.rc_context(STYLE)
def rounds_figure(series: Mapping[str, Sequence[Row]]) -> Figure:
    """Draw the statistics of each round, at its time."""
    figure = Figure((8.4, 4.8))
    panels = list(figure.subplots(len(_PANELS)))
    timed = {
        label: [row | {"x": np.datetime64(row["time"].removesuffix("Z"))} for row in rows]
        for label, rows in series.items()
    }
    _draw_panels(panels, timed, "time (UTC)")
    panels[-1].xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
    panels[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    if len(series) > 1:
        labels = [plain(label, 40) for label in series]
        figure.legend(panels[0].lines, labels, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_panels(panels: Sequence[Axes], series: Mapping[str, Sequence[Row]], x_title: str) -> None:
    for axes, (key, (title, scale)) in zip(panels, _PANELS.items(), strict=True):
        values: list[Any] = []
        if axes is not panels[-1]:
            axes.sharex(panels[-1])
            axes.tick_params(labelbottom=False)
        for index, rows in enumerate(series.values()):
            y = [row[key] * scale for row in rows]
            axes.plot([row["x"] for row in rows], y, ms=3, lw=0.8, **look(index))
            values += filter(np.isfinite, y)
        axes.set_ylabel(title)
        if not values:
            _say_unresolved(axes)
            continue
        axes.grid(color="0.9", linewidth=0.6)
        if key == "power_db":
            room = max(_LEAST_POWER_RANGE_DB - np.ptp(values), 0.2 * np.ptp(values)) / 2
            axes.set_ylim(min(values) - room, max(values) + room)
        else:
            axes.set_ylim(0, 1.2 * max(values))
    panels[-1].set_xlabel(x_title)


def _say_unresolved(axes: Axes) -> None:
    axes.text(0.5, 0.5, "unresolved", color="0.4", ha="center", transform=axes.transAxes)
    axes.set_yticks([])
