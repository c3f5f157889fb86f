"""Coded links: their sizes and frames, their Eb, and their curves."""

import json
import math
import re

import numpy as np
import pytest
from scipy import stats

import dsp
from campaigns.errors import InputError
from tests.support.measure import SIGMAS, assert_share, measure, metrics, plan_of, setup_of


@pytest.mark.parametrize(
    ("code", "given", "sizes"),
    [
        ("conv", {}, (1024, 2060, "1/2")),
        ("conv", {"code_k": 504, "code_rate": 0.75}, (504, 680, "3/4")),
        ("conv", {"code_n": 680, "code_rate": "3/4"}, (504, 680, "3/4")),
        ("conv", {"code_k": 504, "code_n": 680}, (504, 680, "3/4")),
        ("ldpc-5g", {"code_n": 1000, "code_rate": "2/3"}, (667, 1000, "2/3")),
        ("ldpc-5g", {"code_k": 100, "code_n": 250}, (100, 250, "2/5")),
        ("ldpc-wifi", {}, (972, 1944, "1/2")),
        ("ldpc-wifi", {"code_k": 540}, (540, 648, "5/6")),
        ("ldpc-dvbs2", {"code_n": 16200, "code_rate": "1/2"}, (7200, 16200, "1/2")),
        ("ldpc-dvbs2", {"code_k": 48600, "code_n": 64800}, (48600, 64800, "3/4")),
        ("polar-5g", {"code_k": 32, "code_n": 864, "polar_link": "downlink"}, (32, 864, "1/27")),
        ("turbo-lte", {"code_k": 6144, "code_rate": "1/3"}, (6144, 18444, "1/3")),
        ("turbo-lte", {"code_n": 132, "code_rate": "1/3"}, (40, 132, "1/3")),
        ("turbo-lte", {"code_n": 120, "code_rate": "1/3"}, (40, 120, "1/3")),
        ("turbo-lte", {"code_k": 512, "code_rate": "1/2"}, (512, 1024, "1/2")),
    ],
)
def test_any_two_sizes_give_the_third_and_all_three_are_taken_again(code, given, sizes):
    run = setup_of(code=code, ebn0_db=1, **given).experiment
    assert (run.code_k, run.code_n, run.code_rate) == sizes
    assert run.esn0_db == pytest.approx(1 + 10 * math.log10(2 * sizes[0] / sizes[1]))
    every = dict(zip(("code_k", "code_n", "code_rate"), sizes, strict=True))
    assert (
        setup_of(code=code, ebn0_db=1, **given | every).params()
        == setup_of(code=code, ebn0_db=1, **given).params()
    )


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"code": "conv", "code_rate": "7/8"}, 'code_rate.*nearest is "5/6"'),
        (
            {"code": "conv", "code_k": 500, "code_n": 1000},
            "nearest are code_k = 500, code_n = 1012",
        ),
        ({"code": "ldpc-wifi", "code_n": 2000, "code_rate": "3/4"}, "code_k = 1458, code_n = 1944"),
        ({"code": "ldpc-dvbs2", "code_n": 16200, "code_rate": "9/10"}, 'code_rate = "8/9"'),
        ({"code": "ldpc-5g", "code_k": 9000}, "8448"),
        ({"code": "ldpc-5g", "code_k": 100, "code_n": 200, "code_rate": "1/3"}, "Keep two"),
        ({"code": "turbo-lte", "code_k": 1000}, "992 or 1008"),
        ({"code": "polar-5g", "code_k": 200, "polar_link": "downlink"}, "nearest k is 140"),
        ({"code": "ldpc"}, "code_file.*alist"),
        ({"code": "conv", "code_rate": "4/3"}, "not a rate"),
        ({"code": "conv", "frame_symbols": 100}, "at least 1030"),
        ({"code": "conv", "sampling": "importance"}, 'code = "none"'),
        ({"code": "conv", "iterations": 5}, "no effect"),
        ({"code_k": 100}, "no effect"),
    ],
)
def test_what_cannot_work_is_refused_with_the_cure(params, words):
    with pytest.raises(InputError, match=words):
        setup_of(ebn0_db=1, **params)


@pytest.mark.parametrize(
    ("name", "family", "k"),
    [("ldpc-5g", dsp.NrLdpc, k) for k in (1, 12, 40, 100, 1000, 8448)]
    + [("turbo-lte", dsp.LteTurbo, k) for k in (112, 424)],
)
def test_sizes_are_refused_up_to_the_first_n_that_decodes_without_noise(name, family, k):
    with pytest.raises(InputError, match="fail at any SNR") as refusal:
        setup_of(code=name, code_k=k, code_n=k + 1, ebn0_db=1)
    least = int(re.findall(r"code_n = (\d+)", str(refusal.value))[-1])
    assert setup_of(code=name, code_k=k, code_n=least, ebn0_db=1).experiment.code_n == least
    bits = np.random.default_rng(k).integers(0, 2, (32, k))
    for n in (least - 1, least):
        code = family(k, n)
        decoded, _ = code.decode(20 - 40.0 * code.encode(bits), iterations=100)
        assert np.array_equal(decoded, bits) == (n == least)


@pytest.mark.parametrize(
    ("experiment", "params", "symbols", "words"),
    [
        ("modem", {"modulation": "8psk"}, 334, 1),
        ("modem", {"frame_symbols": 1700}, 1700, 3),
        ("ofdm", {}, 32, 2),
        ("ofdm", {"code_n": 5000}, 54, 1),
    ],
)
def test_a_frame_holds_whole_words_and_they_arrive(experiment, params, symbols, words):
    sizes = {"code_k": 500, "code_n": 1000}
    setup = setup_of(experiment, code="ldpc-5g", esn0_db=9, **sizes | params)
    assert (setup.experiment.frame_symbols, setup.frame.words) == (symbols, words)
    tally = measure(setup, 1e4)
    assert (tally.counts.bits, tally.counts.errors) == (tally.frames * words * 500, 0)
    assert tally.symbol_errors > 0
    assert setup.experiment.theory(setup.radio) is None


def test_the_raw_ber_is_that_of_theory_at_the_coded_bits_energy():
    setup = setup_of(code="conv", code_k=300, code_rate="3/4", ebn0_db=3, frame_symbols=500)
    tally = measure(setup, 2e5)
    raw = stats.norm.sf(math.sqrt(2 * 10**0.3 * 300 / 408))
    assert_share(metrics(setup, tally)["raw_ber"] * 2 * tally.symbols, 2 * tally.symbols, raw)


def test_decoders_meet_the_same_samples():
    sweep = {"decoder": ["min_sum", "sum_product"], "iterations": [2, 20]}
    plan = plan_of(params={"code": "ldpc-wifi", "code_n": 648, "ebn0_db": 2}, sweep=sweep)
    tallies = [measure(setup, 3e4) for setup in plan.setups()]
    assert len({(tally.symbol_errors, tally.error_energy) for tally in tallies}) == 1
    assert tallies[0].counts.errors > tallies[1].counts.errors
    assert 1 < metrics(plan.setup(0), tallies[0])["mean_iterations"] <= 2


CURVES = {
    "itpp_k7_rate_3_4": {"code": "conv"},
    "LDPC_N648_K540_hlayered_SPA_i10_Wi-Fi": {
        "code": "ldpc-wifi", "decoder": "sum_product", "iterations": 10
    },
    "LDPC_N128_K64_hlayered_SPA_i50_CCSDS": {
        "code": "ldpc", "decoder": "sum_product", "iterations": 50,
    },
    "aff3ct_polar_1024_512_crc11_L8": {"code": "polar-5g"},
    "Turbo_N18432_K6144_BCJR_i6_p32_LTE": {"code": "turbo-lte"},
}  # fmt: skip


@pytest.mark.parametrize("name", CURVES)
def test_the_whole_link_lies_on_a_published_curve(shared, name):
    curves = json.loads((shared / "codes" / "reference_curves.json").read_text())["curves"]
    curve = next(curve for curve in curves if curve["id"] == name)
    points = [dict(zip(curve["columns"], point, strict=True)) for point in curve["points"]]
    point = min(points, key=lambda point: abs(math.log(point["fer"] / 0.15)))
    sizes = {"code_k": curve["k"], "code_n": curve["n"]}
    if curve["family"] == "alist":
        sizes = {"code_file": str(shared / "codes" / "alist" / curve["code"]["file"])}
    setup = setup_of(modulation="bpsk", ebn0_db=point["ebn0_db"], **sizes, **CURVES[name])
    tally = measure(setup, 60 * curve["k"] / point["fer"])
    doubt = math.sqrt(1 / point["frame_errors"] + 1 / (point["fer"] * tally.frames))
    assert abs(math.log(tally.frame_errors / tally.frames / point["fer"])) < SIGMAS * doubt
