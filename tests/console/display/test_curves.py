"""What tables and plots make of clean runs, lost frames and shared theory."""

import io

import pytest
from rich.console import Console

from campaigns.operations.simulate import simulated
from console.display.campaign import run_table
from console.display.curve_plot import CurvePlot
from console.display.curves import Curves, Point, Series, make_curves
from console.display.theory_lines import theory_line
from console.export.curve_figure import curve_figure
from dsp.statistics.theory import rayleigh_error_rates
from results.reading import read_results
from tests.support.measure import plan_of


@pytest.fixture(scope="module")
def results():
    link = {"modulation": "bpsk", "channel": "rayleigh", "frame_symbols": 200}
    sweep = {"sync": ["ideal", "preamble"], "ebn0_db": [0, 10, 90]}
    with simulated(plan_of(params=link, sweep=sweep, stop={"bits": 1e5}), lambda *_: None) as found:
        return read_results(*found)


def test_a_plot_counts_lost_frames(results):
    run = results.runs[3]
    ber, ser, fer, loss = (
        make_curves(results, y=y).series[1].points[0].y for y in ("ber", "ser", "fer", "loss_db")
    )
    assert run["ber"] < ber == run["ber_all"] < ser
    assert (fer, loss) == (run["fer"], run["loss_db"])


def test_a_table_of_80_columns_keeps_lost_frames_and_what_a_clean_run_saw(results):
    console = Console(file=io.StringIO(), width=80)
    console.print(run_table(results.runs, ["sync", "ebn0_db"]))
    heading, *lines = console.file.getvalue().splitlines()
    assert "lost BER all 95% interval" in " ".join(heading.split())
    assert len(lines) == 6
    assert all(part in lines[5] for part in ("0 in ", " bits", " frames; < "))


def test_clean_runs_lie_on_the_bottom_axis(results):
    curves = make_curves(results)
    lines = [line.plain for line in CurvePlot(curves).draw(80, 20)]
    (axis,) = (line for line in lines if "└" in line)
    assert (axis.count("↓"), len(lines)) == (2, 20)
    assert lines[-1].startswith("↓ no error in ")
    (axes,) = curve_figure(curves, "").axes
    arrows = [line for line in axes.lines if "downarrow" in str(line.get_marker())]
    assert [line.get_xydata().tolist() for line in arrows] == [[[90, 0]]] * 2
    assert axes.get_xlim()[1] > 90


def test_shared_theory_is_drawn_once(results):
    (axes,) = curve_figure(make_curves(results), "").axes
    solid = [
        line for line in axes.lines if line.get_linestyle() == "-" and len(line.get_xdata()) > 1
    ]
    assert [line.get_color() for line in solid] == ["0.5"]
    assert "ideal receiver" in [text.get_text() for text in axes.figure.legends[0].get_texts()]


def test_no_two_series_look_alike():
    series = [Series(str(k), [Point(0, k), Point(1, k)]) for k in range(1, 25)]
    (axes,) = curve_figure(Curves(series, "x", "y"), "").axes
    assert len({(line.get_color(), line.get_marker()) for line in axes.lines}) == 24
    assert {line.get_linestyle() for line in axes.lines} == {":"}


def test_theory_between_far_points_is_near_the_truth():
    def truth(x):
        return rayleigh_error_rates("bpsk", x, 1).ber

    series = Series("", [Point(x, None, theory=truth(x)) for x in range(0, 41, 10)])
    line = theory_line(series, Curves([series], "Eb/N0 (dB)", "BER"))
    assert len(line) > 40
    assert [y for _, y in line] == pytest.approx([truth(x) for x, _ in line], rel=0.06)


@pytest.mark.parametrize(("places", "is_whole"), [((0, 1, 2), True), ((0.0, 1.0, 2.0), False)])
def test_an_axis_of_counts_has_whole_ticks(places, is_whole):
    curves = Curves([Series("a", [Point(x, 10 + 10 * x) for x in places])], "x", "y")
    lines = [line.plain for line in CurvePlot(curves).draw(80, 20)]
    labels = lines[1 + next(k for k, line in enumerate(lines) if "└" in line)].split()
    assert (labels == ["0", "1", "2"]) == is_whole
    assert (curve_figure(curves, "").axes[0].get_xticks() % 1 == 0).all() == is_whole
