"""Plots that fill the width that they are given: measured curves, and plain traces."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from rich.console import Console, ConsoleOptions
from rich.text import Text

from console.display.canvas import Axis, Canvas, in_ascii
from console.display.curves import Curves, Series, clean_note, lost_note
from console.display.output import printable
from console.display.references import UNCODED, limit_label, limits, uncoded_lines
from console.display.theory_lines import shared_theories, theory_line

MARKERS = "●■▲◆✚★○□△◇xz"
COLOURS = ("cyan", "yellow", "magenta", "green", "red", "bright_blue")
_CLEAN, _LOST, _LIMIT = "↓", "!", "┊"
_FEW = 16


class Plot(ABC):
    """A Rich renderable of `height` lines."""

    height = 20

    @abstractmethod
    def draw(self, width: int, height: int) -> list[Text]:
        """Return its lines at this size."""

    def __rich_console__(self, _: Console, options: ConsoleOptions) -> Iterator[Text]:
        for line in self.draw(options.max_width, self.height):
            yield in_ascii(line) if options.ascii_only else line


class CurvePlot(Plot):
    """Markers are measured and solid lines are theory. A series without its own is joined by dots."""

    def __init__(self, curves: Curves) -> None:
        self._curves = curves
        self._series = curves.series[: len(MARKERS)]
        self._points = [point for series in self._series for point in series.points]
        self._uncoded, self._limits = uncoded_lines(self._series), limits(self._series)

    def draw(self, width: int, height: int) -> list[Text]:
        curves = self._curves
        heading = _heading(f"{curves.y_title} against {curves.x_title}", self._key(), width)
        if all(p.y is None and p.theory is None and not p.clean for p in self._points):
            return [heading, Text("Nothing has been measured yet.", "dim")]
        legend = self._legend(width)[: max(1, height // 4)]
        if references := self._references():
            if legend[-1].cell_len + 3 + len(references) <= width:
                legend[-1].append(f"   {references}", "dim")
            else:
                legend.append(Text(references[:width], "dim"))
        if note := clean_note(self._points):
            legend.append(Text(f"{_CLEAN} {note}"[:width], "dim"))
        places = [point.x for point in self._points] + [limit.x for limit in self._limits]
        x = Axis.around(places, log=curves.log_x)
        if curves.categories:
            x = Axis(x.low - 0.4, x.high + 0.4, categories=list(map(printable, curves.categories)))
        canvas = Canvas(x, self._y_axis(), width, height - 1 - len(legend))
        for uncoded in self._uncoded:
            self._draw_lines(canvas, uncoded, "dim", has_own_theory=True)
        sharing = set()
        for theory, members in shared_theories(self._series):
            self._draw_lines(canvas, theory, "dim", has_own_theory=True)
            sharing.update(members)
        colours = [COLOURS[index % len(COLOURS)] for index in range(len(self._series))]
        for index, series in enumerate(self._series):
            self._draw_lines(canvas, series, colours[index], has_own_theory=index not in sharing)
        for index, series in enumerate(self._series):
            self._draw_markers(canvas, series, MARKERS[index], colours[index])
        for limit in self._limits:
            canvas.upright(
                limit.x, _LIMIT, "dim" if limit.series is None else colours[limit.series]
            )
        return [heading, *canvas.lines(), *legend]

    def _references(self) -> str:
        names = [f"⠤⠤ {UNCODED}"] if self._uncoded else []
        names += [f"{_LIMIT} {limit_label(self._limits)}"] if self._limits else []
        return "   ".join(names)

    def _y_axis(self) -> Axis:
        """Fit what was measured. Theory far beneath it is cut off."""
        measured = [v for point in self._points for v in (point.y, point.high) if v is not None]
        theory = [point.theory for point in self._points if point.theory is not None]
        theory += [point.theory for line in self._uncoded for point in line.points if point.theory]
        if not self._curves.log_y:
            return Axis.around(measured + theory)
        one_error = [1 / point.clean.bits for point in self._points if point.clean]
        floor = min([v for v in measured if v > 0] or one_error or [1e-9]) / 3
        room = [floor / 2] if one_error else []  # Clean runs lie beneath all that have errors.
        axis = Axis.around([*measured, *room, *(max(v, floor) for v in theory)], log=True)
        return Axis(math.floor(axis.low * 2) / 2, math.ceil(axis.high * 2) / 2, log=True)

    def _draw_lines(
        self, canvas: Canvas, series: Series, colour: str, *, has_own_theory: bool
    ) -> None:
        theory = theory_line(series, self._curves) if has_own_theory else []
        measured = [(p.x, p.y) for p in series.points if p.y]
        if self._curves.categories:
            canvas.scatter(theory, colour)
        else:
            canvas.line(theory or measured, colour, every=1 if theory else 3)
        for point in series.points:
            if point.low is not None and point.high is not None:
                canvas.bar(point.x, point.low, point.high, colour)

    def _draw_markers(self, canvas: Canvas, series: Series, marker: str, colour: str) -> None:
        for point in series.points:
            if point.clean:
                canvas.mark_beneath(point.x, marker, _CLEAN, f"bold {colour}")
            elif point.y is not None and (point.y > 0 or not self._curves.log_y):
                flag = _LOST if point.frames_lost else ""
                canvas.mark(point.x, point.y, marker + flag, f"bold {colour}")

    def _key(self) -> str:
        meanings = {
            "line: theory": any(point.theory is not None for point in self._points),
            f"{_LOST} {lost_note(self._curves)}": any(point.frames_lost for point in self._points),
        }
        return "  ".join(meaning for meaning, is_used in meanings.items() if is_used)

    def _legend(self, width: int) -> list[Text]:
        entries = [
            Text.assemble(
                (MARKERS[i], f"bold {COLOURS[i % len(COLOURS)]}"), " ", printable(s.label)
            )
            for i, s in enumerate(self._series)
        ]
        if hidden := len(self._curves.series) - len(self._series):
            entries.append(Text(f"and {hidden:,} more, not drawn", "dim"))
        lines: list[Text] = []
        for entry in entries:
            entry.truncate(width, overflow="ellipsis")
            if lines and lines[-1].cell_len + 3 + entry.cell_len <= width:
                lines[-1].append("   ").append(entry)
            else:
                lines.append(entry)
        return lines


class TracePlot(Plot):
    """Named sequences over one x axis."""

    height = 10

    def __init__(self, title: str, x: Sequence[float], traces: dict[str, Sequence[float]]) -> None:
        self._title, self._x, self._traces = title, x, traces

    def draw(self, width: int, height: int) -> list[Text]:
        y = Axis.around(value for trace in self._traces.values() for value in trace)
        canvas = Canvas(Axis.around(self._x), y, width, height - 1)
        key = Text()
        for index, (name, trace) in enumerate(self._traces.items()):
            colour, every = COLOURS[index % len(COLOURS)], 1 + index % 2
            canvas.line(zip(self._x, trace, strict=True), colour, every=every)
            for point in zip(self._x, trace, strict=True) if len(trace) <= _FEW else ():
                canvas.mark(*point, MARKERS[index], colour)
            if name:
                key.append(f"  {'─' if every == 1 else ':'} {name}", colour)
        return [_heading(self._title, key, width), *canvas.lines()]


class Stack(Plot):
    """Plots above one another, sharing the height."""

    def __init__(self, *plots: Plot) -> None:
        self._plots = plots

    def draw(self, width: int, height: int) -> list[Text]:
        return [
            line for plot in self._plots for line in plot.draw(width, height // len(self._plots))
        ]


class ConstellationPlot(Plot):
    height = 16

    def __init__(self, title: str, symbols: Sequence[complex], ideal: Sequence[complex]) -> None:
        self._ideal = ideal
        self._title, self._points = title, [(z.real, z.imag) for z in symbols]

    def draw(self, width: int, height: int) -> list[Text]:
        sizes = sorted(
            size for point in self._points if math.isfinite(size := max(map(abs, point)))
        )
        reach = 1.15 * (sizes[len(sizes) * 99 // 100] if sizes else 0) or 1.0
        reach = max([reach, *(1.15 * max(abs(z.real), abs(z.imag)) for z in self._ideal)])
        axis = Axis(-reach, reach)
        canvas = Canvas(axis, axis, min(width, 2 * height - 1), height - 1)  # Square on screen.
        canvas.scatter(self._points, COLOURS[0])
        has_room = len(self._ideal) <= (height // 2) ** 2
        for z in self._ideal if has_room else ():
            canvas.mark(z.real, z.imag, "+", f"bold {COLOURS[1]}")
        key = Text("+ ideal", COLOURS[1]) if self._ideal and has_room else ""
        return [_heading(self._title, key, width), *canvas.lines()]


def _heading(title: str, key: str | Text, width: int) -> Text:
    heading = Text.assemble((printable(title), "bold"))
    key = Text(key, "dim") if isinstance(key, str) else key
    if key and (gap := width - heading.cell_len - key.cell_len) > 0:
        heading.append(" " * gap).append(key)
    heading.truncate(width, overflow="ellipsis")
    return heading
