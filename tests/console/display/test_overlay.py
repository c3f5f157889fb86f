"""The names of series, where campaigns of different kinds share a plot."""

import pytest

from campaigns.operations.submit import submit
from console.display.chart import Chart
from console.display.curves import label_of
from console.display.overlay import Member, unused_keys
from console.display.run_list import RunList
from results.reading import CampaignResults
from tests.support.measure import plan_of


def overlaid(store, experiment, *tables):
    for params, sweep in tables:
        submit(store, plan_of(experiment, params=params, sweep=sweep | {"ebn0_db": [0, 2]}))
    chart = Chart(1, [2])
    chart.refresh_choices(store)
    return chart, [series.label for series in chart.curves(store).series]


def test_no_code_is_not_called_none(store):
    _, labels = overlaid(store, "modem", ({}, {}), ({"code": "conv"}, {}))
    assert labels[0].startswith("no code")
    assert labels[1].startswith("conv")
    assert label_of("campaign", "none") == "none"


def test_a_default_without_effect_labels_nothing(store):
    streams = {"mimo": "multiplexing"}, {"detector": ["zf", "mmse"]}
    chart, labels = overlaid(store, "ofdm", ({}, {}), streams)
    assert labels == ["alamouti", "multiplexing zf", "multiplexing mmse"]
    rows = RunList(chart).table(store, {1: 1, 3: 2}).rows
    assert [[row[1], row[3]] for row in rows] == [["alamouti", "-"], ["multiplexing", "zf"]]


@pytest.mark.parametrize("experiment", ["ofdm", "mine"])
def test_a_plug_in_keeps_every_key(experiment):
    results = CampaignResults("", [], [{"params": {"csi": "mine"}}])
    assert unused_keys(Member({"experiment": experiment}, results)) == set()
