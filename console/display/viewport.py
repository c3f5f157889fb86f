"""What the operator has asked of a plot: where its cursor is, what is hidden, and the zoom."""

import bisect
import math

from console.display.curves import Curves, Point


class Viewport:
    """Series are known by their labels and points by their runs, so both outlast new results."""

    def __init__(self) -> None:
        self.run_id: int | None = None
        """The run under the cursor, which need not be in the plot."""
        self._curves = Curves([], "", "")
        self._places: list[float] = []
        self._runs: dict[int | None, tuple[int, int]] = {}
        self._is_hidden: dict[str, bool] = {}
        """Where it has no entry, a series is hidden if `curves` came so."""
        self._zoom = self._first = 0

    def show(self, curves: Curves) -> None:
        if curves.x_title != self._curves.x_title:
            self._zoom = 0
        if curves.x_title != self._curves.x_title or len(curves.series) != len(self._curves.series):
            self._is_hidden.clear()
        self._curves = curves
        self._places = sorted({point.x for series in curves.series for point in series.points})
        self._runs = curves.places_of_runs()

    def curves(self) -> Curves:
        """Return the curves as they are to be drawn."""
        return self._curves._replace(hidden=self._hidden(), x_range=self._follow_cursor())

    def step_point(self, step: int) -> None:
        """Move along the series."""
        if place := self._runs.get(self.run_id):
            points = self._curves.series[place[0]].points
            self.run_id = points[min(max(place[1] + step, 0), len(points) - 1)].run_id
        else:
            self.step_series(0)

    def step_series(self, step: int) -> None:
        """Move down the legend, to the nearest point of another series."""
        if point := self._point():
            order = self.curves().ranked_at(point.x)
            self.go_to_series(order[(order.index(self._runs[self.run_id][0]) + step) % len(order)])
        elif self._curves.series:
            self.go_to_series(0)

    def go_to_series(self, index: int) -> None:
        x = point.x if (point := self._point()) else self._places[0]
        self.go_near(self._curves.series[index].label, x)

    def go_near(self, label: str, x: float) -> None:
        points = next(series.points for series in self._curves.series if series.label == label)
        self.run_id = min(points, key=lambda point: abs(point.x - x)).run_id

    def hide(self) -> None:
        """Hide the cursor's series, or show it again."""
        if place := self._runs.get(self.run_id):
            self._is_hidden[self._curves.series[place[0]].label] = place[0] not in self._hidden()

    def isolate(self) -> None:
        """Show the cursor's series alone; if it is alone, show the others again."""
        if place := self._runs.get(self.run_id):
            others = {k: line.label for k, line in enumerate(self._curves.series) if k != place[0]}
            was_alone = self._hidden() == others.keys()
            self._is_hidden = {line.label: True for line in self._curves.series if not was_alone}
            self._is_hidden[self._curves.series[place[0]].label] = False

    def zoom(self, steps: int) -> None:
        """Each step halves the number of places on the x axis, down to the cursor's alone."""
        deepest = math.ceil(math.log2(max(1, len(self._places))))
        self._zoom = min(max(self._zoom + steps, 0), deepest)
        if point := self._point():
            self._first = bisect.bisect_left(self._places, point.x) - self._count() // 2

    def reset(self) -> None:
        self._zoom, self._is_hidden = 0, {line.label: False for line in self._curves.series}

    def _point(self) -> Point | None:
        place = self._runs.get(self.run_id)
        return self._curves.series[place[0]].points[place[1]] if place else None

    def _hidden(self) -> frozenset[int]:
        return frozenset(
            index
            for index, series in enumerate(self._curves.series)
            if self._is_hidden.get(series.label, index in self._curves.hidden)
        )

    def _count(self) -> int:
        return math.ceil(len(self._places) / (1 << self._zoom))

    def _follow_cursor(self) -> tuple[float, float] | None:
        """Pan as little as keeps the cursor in view, and return the range in view."""
        places, count = self._places, self._count()
        if count == len(places):
            return None
        if point := self._point():
            at = bisect.bisect_left(places, point.x)
            self._first = min(max(self._first, at - count + 1), at)
        first = self._first = min(max(self._first, 0), len(places) - count)
        last = first + count - 1
        before, after = places[max(first - 1, 0)], places[min(last + 1, len(places) - 1)]
        return (3 * places[first] + before) / 4, (3 * places[last] + after) / 4
