"""A campaign's runs as curves: what every plot of results starts from."""

import itertools
import json
import math
from collections.abc import Iterable, Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

from campaigns.errors import InputError
from campaigns.words import SNR_KEYS
from results.reading import CampaignResults
from results.store import Row

_RATES = ("ber", "ser", "fer")
_TITLES = {"ebn0_db": "Eb/N0 (dB)", "esn0_db": "Es/N0 (dB)", "evm_db": "EVM (dB)"}
_LOG_SPAN = 50
_BETWEEN = 12


class Point(NamedTuple):
    """One run. With `is_bound` it saw no errors, and `y` is the upper end of its interval."""

    x: float
    y: float | None
    low: float | None = None
    high: float | None = None
    theory: float | None = None
    is_bound: bool = False
    frames_lost: int = 0


class Series(NamedTuple):
    label: str
    points: list[Point]


class Curves(NamedTuple):
    series: list[Series]
    x_title: str
    y_title: str
    log_x: bool = False
    log_y: bool = False
    categories: Sequence[str] = ()
    """The names at x = 0, 1, ..., where x is no number."""


def value_text(value: object, *, is_short: bool = False) -> str:
    """Return a parameter's value in few characters."""
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, str) and value.count("/") > 1:  # A path: keep its last part.
        return "…/" + value.rstrip("/").rpartition("/")[2] if is_short else value
    return value if isinstance(value, str) else "-" if value is None else json.dumps(value)


def title(key: str) -> str:
    return key.upper() if key in _RATES else _TITLES.get(key, key)


def varying_keys(results: CampaignResults) -> list[str]:
    """Return the varied parameters that do differ between runs."""
    return [key for key in results.varied if len(_distinct(results.runs, key)) > 1]


def x_choices(results: CampaignResults) -> list[str]:
    """Return what can be plotted against, the most natural first."""
    keys = varying_keys(results)
    numeric = [
        key for key in keys if all(_is_number(run["params"].get(key)) for run in results.runs)
    ]
    snrs = [key for key in numeric if key in SNR_KEYS]
    return list(
        dict.fromkeys([*snrs, *reversed(numeric), *keys, *(SNR_KEYS if snrs or not keys else ())])
    )


def y_choices(results: CampaignResults) -> list[str]:
    metrics = {key: None for run in results.runs for key in run["metrics"]}
    counted = [run for run in results.runs if run["bits"]]
    lacks_symbols = counted and all(run["ser"] is run["evm_db"] is None for run in counted)
    return [
        *(y for y in (*_RATES, "evm_db") if not (lacks_symbols and y in ("ser", "evm_db"))),
        *metrics,
    ]


def default_y(results: CampaignResults) -> str:
    """Return the BER, unless the runs measured only something else."""
    is_measured = {y: any(run[y] is not None for run in results.runs) for y in ("ber", "evm_db")}
    return "evm_db" if is_measured["evm_db"] and not is_measured["ber"] else "ber"


def series_keys(keys: Iterable[str], x: str) -> list[str]:
    """Return the varied keys that distinguish one series from another."""
    return [key for key in keys if key != x and not {key, x} <= set(SNR_KEYS)]


def make_curves(results: CampaignResults, x: str | None = None, y: str | None = None) -> Curves:
    """Return `curves_of` for the axes that an operator asked for."""
    x, y = x or x_choices(results)[0], y or default_y(results)
    x, y = axis_key("x", x, x_choices(results)), axis_key("y", y, y_choices(results))
    return curves_of(results, x, y)


def axis_key(axis: str, key: str, choices: Sequence[str]) -> str:
    """Return the choice that is meant. A plug-in's needs no scope, if no other has its name.

    >>> axis_key("x", "reach", ["ebn0_db", "mine.reach"])
    'mine.reach'
    """
    meant = [key] if key in choices else [c for c in choices if c.partition(".")[2] == key]
    if len(meant) != 1:
        raise InputError(f"--{axis} {key}: cannot be plotted here. Allowed: {', '.join(choices)}.")
    return meant[0]


def curves_of(results: CampaignResults, x: str, y: str) -> Curves:
    """Return one series for each combination of the parameters other than `x`."""
    others = _without_dependent_keys(results.runs, series_keys(varying_keys(results), x), x)
    is_numeric = all(_is_number(run["params"].get(x)) for run in results.runs)
    categories = [] if is_numeric else _distinct(results.runs, x)
    groups: dict[str, list[Point]] = {}
    for run in results.runs:
        at = run["params"].get(x)
        label = " ".join(filter(None, (_label(key, run["params"].get(key)) for key in others)))
        point = _point(run, at if is_numeric else categories.index(value_text(at)), y)
        groups.setdefault(label or results.name, []).append(point)
    series = [Series(label, sorted(points, key=lambda p: p.x)) for label, points in groups.items()]
    points = [point for line in series for point in line.points]
    log_x = is_numeric and not x.endswith("_db") and _is_geometric(point.x for point in points)
    log_y = y in _RATES or (not y.endswith("_db") and _spans_decades(point.y for point in points))
    return Curves(series, title(x), title(y), log_x, log_y, categories)


def overlay(
    results: CampaignResults, other: CampaignResults, names: Sequence[str], x: str
) -> CampaignResults:
    """Merge the runs of two campaigns, labelled with their `names`."""
    others = [run for run in other.runs if run["params"].get(x) is not None]
    if not others:
        raise InputError(f"{names[1]} has no {x}, so it cannot be drawn on this axis.")
    runs = [
        run | {"params": run["params"] | {"campaign": name}}
        for name, some in zip(names, (results.runs, others), strict=True)
        for run in some
    ]
    varied = dict.fromkeys(["campaign", *results.varied, *other.varied])
    snrs = [key for key in varied if key in SNR_KEYS]
    return CampaignResults(results.name, [key for key in varied if key not in snrs[1:]], runs)


def theory_line(series: Series, curves: Curves) -> list[tuple[float, float]]:
    """Return a series's exact points and, over decibels, more between them.

    An error rate is near Q(c x amplitude), so the logarithm of its Q-argument is nearly straight.
    """
    exact = [(point.x, point.theory) for point in series.points if point.theory]
    line, normal = exact[:1], NormalDist()
    for (x0, y0), (x1, y1) in itertools.pairwise(exact):
        if curves.x_title.endswith("(dB)") and max(y0, y1) < 0.45 and x1 - x0 > 0.5:
            q0, q1 = normal.inv_cdf(y0), normal.inv_cdf(y1)
            for share in (k / _BETWEEN for k in range(1, _BETWEEN)):
                rate = math.erfc(-q0 * (q1 / q0) ** share / math.sqrt(2)) / 2
                line.append((x0 + share * (x1 - x0), rate))
        line.append((x1, y1))
    return line


def _without_dependent_keys(runs: list[Row], keys: list[str], x: str) -> list[str]:
    """Leave out the keys that only follow `x`, as when each case sets both."""
    places = [value_text(run["params"].get(x)) for run in runs]

    def is_free(key: str) -> bool:
        values = (value_text(run["params"].get(key)) for run in runs)
        return key == "campaign" or len(set(zip(places, values, strict=True))) > len(set(places))

    return list(filter(is_free, keys))


def _point(run: Row, x: float, y: str) -> Point:
    lost = run["frames_lost"] or 0
    if y not in _RATES:
        return Point(x, run["metrics"].get(y, run.get(y)), frames_lost=lost)
    if y == "fer":
        return Point(x, run["frames"] and run["frame_errors"] / run["frames"], frames_lost=lost)
    theory = run[f"theory_{y}"]
    if run[y] is None:
        return Point(x, None, theory=theory, frames_lost=lost)
    if run[y] == 0:  # With no errors the bound counts units, so it holds for symbols as for bits.
        return Point(x, run["ber_high"], theory=theory, is_bound=True, frames_lost=lost)
    low, high = (run["ber_low"], run["ber_high"]) if y == "ber" else (None, None)
    return Point(x, run[y], low, high, theory, frames_lost=lost)


def _label(key: str, value: Any) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else f"{key}={value_text(value)}"


def _distinct(runs: Iterable[Row], key: str) -> list[str]:
    return list(dict.fromkeys(value_text(run["params"].get(key)) for run in runs))


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _spans_decades(values: Iterable[float | None]) -> bool:
    known = [value for value in values if value is not None]
    return bool(known) and 0 < min(known) * _LOG_SPAN <= max(known)


def _is_geometric(values: Iterable[float]) -> bool:
    """Tell whether most of the values would crowd at the low end of a linear axis."""
    ordered = sorted(set(values))
    return _spans_decades(ordered) and ordered[(len(ordered) - 1) // 2] < ordered[-1] / 5
