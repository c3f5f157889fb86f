"""Later releases may add to the first one's commands, keys, columns and names, but never remove."""

import inspect
import shutil

import numpy as np
import pytest

import dsp
from console import cli
from tests.released import internals
from tests.released.common import LAB, command_tree, load, write_toml

RELEASED = load("interface.toml")

RULES = {"repeat": {"interval_s": 1, "times": 2}, "target": {"ber": 1e-3, "between": [0, 9]}}
"""The least that these tables must hold."""


def companions(key, value):
    """Return the parameters without which a value is refused."""
    by_key = {
        "esn0_db": {"ebn0_db": None},
        "taps": {"channel": "static"},
        "channel_run": {"channel": "measured"},
        "channel_file": {"channel": "measured"},
        "samples_per_symbol": {"pulse": "rrc"},
    }
    by_value = {
        "static": {"taps": [1, 0.5]},
        "measured": {"channel_file": "h.npy"},
        "ieee80211a": {"tx": 1, "rx": 1},
    }
    return by_key.get(key, {}) | by_value.get(str(value), {})


@pytest.fixture
def refusals(tmp_path):
    """Return a function that tries each value of each key, and tells which were refused and why."""
    (tmp_path / "values.txt").write_text("1\n-1\n" * 32)
    np.save(tmp_path / "h.npy", np.ones((2, 50, 2, 2), complex))
    shutil.copy(LAB / "lab.db", tmp_path)

    def attempt(keys, campaign_of, lab_of=lambda key, value: {}):
        refused = {}
        for key, values in keys.items():
            for value in values:
                campaign = write_toml(tmp_path / "campaign.toml", **campaign_of(key, value))
                try:
                    internals.check(
                        campaign, write_toml(tmp_path / "lab.toml", **lab_of(key, value))
                    )
                except Exception as error:
                    refused[f"{key} = {value}"] = str(error)
        return refused

    return attempt


def campaign_with(experiment="modem", /, **params):
    params = {key: value for key, value in ({"ebn0_db": 5} | params).items() if value is not None}
    return {"experiment": experiment, "params": params}


def test_commands_keep_their_arguments_and_flags():
    tree = command_tree(cli.linklab)
    assert RELEASED["commands"].keys() <= tree.keys()
    for name, released in RELEASED["commands"].items():
        flags, arguments = tree[name]["flags"], tree[name]["arguments"]
        assert {f.strip("[]") for f in released["flags"]} <= {f.strip("[]") for f in flags}, name
        assert {f for f in flags if not f.startswith("[")} <= set(released["flags"]), name
        assert len(arguments) >= len(released["arguments"]), name
        needed, were_needed = (
            sum(not a.startswith("[") for a in each) for each in (arguments, released["arguments"])
        )
        assert needed <= were_needed, name


def test_presets_keep_their_names(linklab):
    assert set(RELEASED["presets"]["names"]) <= {
        preset["name"] for preset in linklab.json("presets")
    }


@pytest.mark.parametrize("table", RELEASED["tables"])
def test_a_campaigns_table_keeps_its_keys(refusals, table):
    def campaign_of(key, value):
        if table == "top":
            return campaign_with() | {key: value}
        base = {"experiment": "modem"} if table == "target" else campaign_with()
        return base | {table: RULES.get(table, {}) | {key: value}}

    assert refusals(RELEASED["tables"][table], campaign_of) == {}


@pytest.mark.parametrize("experiment", RELEASED["experiments"])
def test_an_experiment_keeps_its_keys_and_choices(refusals, experiment):
    def campaign_of(key, value):
        return campaign_with(experiment, **companions(key, value), **{key: value})

    assert refusals(RELEASED["experiments"][experiment], campaign_of) == {}


@pytest.mark.parametrize("radio", RELEASED["radios"])
def test_a_radio_keeps_its_keys_and_choices(refusals, radio):
    """On the simulator, another radio's key is read and checked before it is set aside."""

    def campaign_of(key, value):
        if key == "channel_run":
            value = 5  # The stored campaigns' first run of ofdm.
        return campaign_with("ofdm", **companions(key, value), **{key: value})

    assert refusals(RELEASED["radios"][radio], campaign_of) == {}


@pytest.mark.parametrize(
    ("table", "place"),
    [
        ("notify", "notify"),
        ("cluster", "cluster"),
        ("radio", "bench"),
        ("end", "bench"),
        ("end", "tx"),
        ("end", "rx"),
    ],
)
def test_the_lab_file_keeps_its_keys(refusals, table, place):
    """The file is only read. No device is opened, and no host is asked."""

    def lab_of(key, value):
        if place == table:
            return {table: {key: value}}
        entry = {key: value} if place == "bench" else {place: {key: value}}
        return {"radios": {"bench": {"kind": "usrp", "args": "type=b200"} | entry}}

    assert refusals(RELEASED["lab"][table], lambda *_: campaign_with(), lab_of) == {}


def test_what_was_never_released_is_refused(refusals):
    keys = {"modulation": ["qpsk", "7psk"], "format": ["mp3"], "colour": ["red"]}
    refused = refusals(keys, lambda key, value: campaign_with(**{key: value}))
    assert refused.keys() == {"modulation = 7psk", "format = mp3", "colour = red"}


def test_a_new_database_has_the_released_columns(linklab):
    campaign = write_toml(linklab.folder / "campaign.toml", **campaign_with(), stop={"bits": 1})
    linklab("run", campaign, "--workers", 1)
    for view, columns in RELEASED["views"].items():
        present = {
            row["name"] for row in linklab.sql("select name from pragma_table_info(?)", view)
        }
        assert set(columns) <= present, view


@pytest.mark.parametrize("name", RELEASED["dsp"])
def test_dsp_keeps_a_name_and_its_parameters(name):
    assert name in dsp.__all__
    signature, released = inspect.signature(getattr(dsp, name)), RELEASED["dsp"][name]
    assert list(signature.parameters)[: len(released)] == released
    signature.bind(**dict.fromkeys(released))  # Any newer parameter has a default.
