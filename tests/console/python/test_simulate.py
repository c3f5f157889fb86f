import math
import tempfile
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import linklab
from campaigns.measuring.stop import StopRule
from tests.support.plugins import DBPSK, lab_with

QUICK = {"bits": 2e4, "seed": 1}


def test_counts_lie_on_theory_and_nothing_is_left(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    table = linklab.simulate("modem", modulation="bpsk", ebn0_db=[0, 4], bits=1e6, seed=1)
    for run in table.itertuples():
        ber = math.erfc(10 ** (run.ebn0_db / 20)) / 2
        assert run.ber == pytest.approx(ber, abs=4 * math.sqrt(ber / run.bits))
    assert list(table.state) == ["done", "done"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "values",
    [range(0, 5, 2), (0, 2, 4), np.arange(0, 5, 2), "0:2:4", pd.Series([0.0, 2, 4]), [0, "2:2:4"]],
)
def test_every_kind_of_sequence_sweeps(values):
    table = linklab.simulate("modem", ebn0_db=values, bits=np.float32(1e3), seed=np.int64(1))
    assert list(table.ebn0_db) == [0, 2, 4]


def test_a_list_of_taps_is_one_value_and_a_list_of_lists_sweeps():
    one = linklab.simulate("ofdm", ebn0_db=9, channel="static", taps=np.array([1, 0.5j]), **QUICK)
    two = linklab.simulate("ofdm", ebn0_db=9, channel="static", taps=[[1, 0.5j], [1]], **QUICK)
    assert (len(one), len(two)) == (1, 2)
    assert one.bit_errors[0] == two.bit_errors[0] != two.bit_errors[1]


def test_columns_without_a_value_are_numeric():
    table = linklab.simulate("modem", ebn0_db=3, **QUICK)
    empty = table.columns[table.isna().all()]
    assert len(empty)
    assert set(table[empty].dtypes) == {np.dtype(float)}


def test_a_drawn_seed_repeats_the_table_from_any_thread():
    first = linklab.simulate("modem", ebn0_db=[0, 1], bits=1e5)
    with ThreadPoolExecutor(1) as thread:
        keys = {"ebn0_db": [0, 1], "bits": 1e5, "seed": first.attrs["seed"]}
        again = thread.submit(linklab.simulate, "modem", **keys).result()
    assert list(first.bit_errors) == list(again.bit_errors)


def test_a_preset_searches_for_its_target():
    table = linklab.simulate("snr-target", modulation="qpsk", ber=1e-2, seed=1)
    (target,) = table.attrs["targets"]
    assert target["value"] == pytest.approx(4.32, abs=0.2)


@pytest.mark.parametrize(
    ("experiment", "keys", "said"),
    [
        ("modme", {}, "Did you mean modem.*psk-vs-fsk"),
        (7, {}, "a campaign cannot be 7"),
        ("modem", {"ebno": 3}, "modem: ebno=3: unknown key. Did you mean ebn0_db"),
        ("modem", {"ebn0_db": []}, "the list is empty"),
        ("modem", {"ebn0_db": [1, math.nan]}, "ebn0_db"),
        ("modem", {"ebn0_db": [1, None]}, "cannot be None"),
        ("modem", {"ebn0_db": print}, "ebn0_db: cannot be"),
        ("modem", {"ebn0_db": 1, "seed": -1}, "seed"),
        ("modem", {"ebn0_db": 1, "interval_s": 5}, "repeat"),
    ],
)
def test_bad_input(experiment, keys, said):
    with pytest.raises(linklab.InputError, match=said):
        linklab.simulate(experiment, **keys)


def test_a_radio_that_transmits_is_refused(tmp_path):
    (tmp_path / "lab.toml").write_text(
        '[radios.bench]\nkind = "usrp"\nargs = "addr=127.0.0.1"\n'
        "bands_hz = [[2.4e9, 2.5e9]]\nmax_tx_gain_db = 10\n"
    )
    with pytest.raises(linklab.InputError, match="transmits, and simulate never does"):
        linklab.open(config=tmp_path / "lab.toml").simulate(
            "ofdm", radio="bench", frequency_hz=2.45e9, tx_gain_db=0
        )


def test_notices_are_warnings_at_the_callers_line():
    with pytest.warns(UserWarning, match="repeat another") as caught:
        linklab.simulate("modem", ebn0_db=[3, 3], **QUICK)
    assert [warning.filename for warning in caught] == [__file__]


def test_a_plugin_of_the_program_is_swept_and_cannot_be_queued(lab):
    @linklab.phase_estimator("turned")
    def turned(y, order, *, angle: float = 0.0):
        return np.full(y.shape, angle)

    keys = {"estimator": "turned", "ebn0_db": 8, "turned.angle": [0, 0.6]}
    table = linklab.simulate("phase_recovery", **keys, **QUICK)
    assert list(table["turned.angle"]) == [0, 0.6]
    assert table.bit_errors[0] != table.bit_errors[1]
    with pytest.raises(linklab.InputError, match=r"only in this script.*\[plugins\] paths"):
        lab.queue({"experiment": "phase_recovery"}, set=keys)


def test_a_plugin_that_fails_late_raises_with_its_own_traceback():
    calls = []

    @linklab.phase_estimator("tiring")
    def tiring(y, order):
        calls.append(1)
        return np.zeros(y.shape) + 0 // (len(calls) < 20)

    with pytest.raises(linklab.WorkError, match=r"test_simulate.py, line \d+: tiring") as caught:
        linklab.simulate("phase_recovery", estimator="tiring", ebn0_db=8, bits=1e9)
    assert traceback.extract_tb(caught.value.__cause__.__traceback__)[-1].name == "tiring"


def test_an_interrupt_in_the_bookkeeping_is_no_failed_run(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(StopRule, "bits_left", interrupt)
    with pytest.raises(KeyboardInterrupt):
        linklab.simulate("modem", ebn0_db=3, bits=1e12)


def test_the_lab_files_plugins_leave_no_process(tmp_path, monkeypatch, new_children):
    monkeypatch.setenv("LINKLAB_CONFIG", str(lab_with(tmp_path, DBPSK).path))
    (run,) = linklab.simulate("dbpsk", ebn0_db=4, bits=1e5, seed=1).itertuples()
    ber = math.exp(-(10**0.4) * 200 / 201) / 2
    assert run.ber == pytest.approx(ber, abs=4 * math.sqrt(2 * ber / run.bits))
    assert not new_children()
