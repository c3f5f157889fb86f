"""The monitor's picture: for each antenna, its levels above its spectrum and peak hold."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rich.text import Span, Text

from console.display.canvas import Axis, Canvas
from console.display.output import printable
from console.display.plots import Plot

if TYPE_CHECKING:
    from campaigns.operations.monitor import Antenna, Summary, View

_STATES = {"free": "green", "bursts": "yellow", "busy": "yellow", "silent": "bold red"}
_LEAST_PLOT = 5  # Lines.


def heading(summary: "Summary") -> str:
    parts = [printable(summary.radio)]
    if summary.frequency_hz:
        parts.append(_hertz(summary.frequency_hz))
    parts.append(_hertz(summary.sample_rate, "S/s"))
    if summary.rx_gain_db is not None:
        parts.append(f"gain {summary.rx_gain_db:g} dB")
    parts.append(f"{summary.seconds:.1f} s" if summary.seconds >= 1 else f"{summary.seconds:.2g} s")
    if summary.received_share < 0.95:
        parts.append(f"only {summary.received_share:.0%} received")
    return "  ".join(parts)


def levels(antenna: "Antenna") -> Text:
    """Return one antenna's findings, in one line of about 80 columns."""
    text = Text.assemble(
        (f"rx{antenna.antenna} ", "bold"), (antenna.state, _STATES[antenna.state]), no_wrap=True
    )
    if antenna.clipped_share:
        text.append(f" CLIPS {100 * antenna.clipped_share:.3g}%", "bold red")
    for name, value, unit in (
        ("", antenna.level_dbfs, " dBFS"),
        ("peak ", antenna.peak_dbfs, ""),
        ("floor ", antenna.noise_floor_dbfs, ""),
    ):
        if value is not None:
            text.append(f"  {name}", "dim").append(f"{value:.1f}{unit}")
    if antenna.line_hz is not None:
        text.append("  line ", "dim").append(_hertz(round(antenna.line_hz, -2)))
    return text


def _hertz(value: float, unit: str = "Hz") -> str:
    scale, prefix = (1e6, "M") if abs(value) >= 1e6 else (1e3, "k")
    return f"{value / scale + 0.0:.9g} {prefix}{unit}"


@dataclass(frozen=True)
class MonitorPlot(Plot):
    view: "View"

    def draw(self, width: int, height: int) -> list[Text]:
        view = self.view
        title = Text(heading(view.whole), "bold", no_wrap=True)
        lines = [
            Text.assemble(title, ("  dBFS a bin: ", "dim"), ("now ", "cyan"), ("hold", "yellow"))
        ]
        each = (height - 1) // len(view.recent.antennas) - 1
        for now, whole in zip(view.recent.antennas, view.whole.antennas, strict=True):
            # A burst, or a moment of clipping, stays in sight as long as the hold does.
            shown = whole._replace(level_dbfs=now.level_dbfs, noise_floor_dbfs=now.noise_floor_dbfs)
            lines.append(levels(shown))
            if each >= _LEAST_PLOT:
                lines += self._spectrum(now.antenna, width, each)
        for line in lines:
            line.truncate(width)
        return lines[:height]

    def _spectrum(self, antenna: int, width: int, height: int) -> list[Text]:
        view = self.view
        top = 10 * math.ceil(max(map(max, view.hold_dbfs)) / 10)
        lowest = min(sorted(row)[len(row) // 10] for row in view.spectrum_dbfs)
        bottom = min(max(10 * math.floor(lowest / 10 - 0.3), top - 140), top - 30)
        canvas = Canvas(Axis(view.hertz[0], view.hertz[-1]), Axis(bottom, top), width, height)
        for spectra, style in (view.hold_dbfs, "yellow"), (view.spectrum_dbfs, "cyan"):
            points = _highest(view.hertz, spectra[antenna], 2 * width)
            canvas.line(((hertz, max(level, bottom)) for level, hertz in points), style)
        return [_joined(line) for line in canvas.lines()]


def _highest(
    hertz: Sequence[float], levels: Sequence[float], count: int
) -> list[tuple[float, float]]:
    """Keep the highest of the bins that share a dot, so that no narrow line is lost."""
    bins, step = list(zip(levels, hertz, strict=True)), max(1, len(hertz) // count)
    return [max(bins[start : start + step]) for start in range(0, len(bins), step)]


def _joined(line: Text) -> Text:
    """Make one span of each run of a colour, which spares the terminal most escape codes."""
    runs = (list(run) for _, run in itertools.groupby(line.spans, lambda span: span.style))
    line.spans = [Span(run[0].start, run[-1].end, run[0].style) for run in runs]
    return line
