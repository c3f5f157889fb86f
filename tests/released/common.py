"""What the tests share with the script that writes their data."""

import contextlib
import json
import math
import sqlite3
import tomllib
from pathlib import Path

from tests.released import internals

HERE = Path(__file__).parent
LAB = HERE / "lab"
WRITTEN_IN = "/srv/lab"
"""The folder in which the database says that it was written."""

COUNTS = "bits", "bit_errors", "symbol_errors", "frames", "frame_errors", "frames_lost"
_BITS = {"modem": 300_000, "ofdm": 300_000, "phase_recovery": 300_000, "equalizer": 40_000}
_PLACES = 0, 1, 15, 16, 17, 1023, 1024, 2047
"""Where a stream is sampled: also on both sides of the generator's 16 lanes, and of its tile."""


def load(name):
    return tomllib.loads((HERE / name).read_text(encoding="utf-8"))


def inline(value):
    """Return a value as TOML, on one line."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(inline, value)) + "]"
    return json.dumps(value)


def write_toml(path, **tables):
    path.write_text("".join(f"{key} = {inline(value)}\n" for key, value in tables.items()))
    return path


def query(database, sql, *arguments):
    with contextlib.closing(sqlite3.connect(database, timeout=10)) as connection:
        connection.row_factory = sqlite3.Row
        return [dict(row) for row in connection.execute(sql, arguments)]


def counts(database, campaign_id):
    sql = f"select {', '.join(COUNTS)} from results where campaign_id = ? order by run_id"
    return query(database, sql, campaign_id)


def differences(found, pinned):
    """Return the counts that differ by more than another processor's rounding explains.

    Rounding moves a sample by about 1e-7 of its size, and so changes about one decision in a million;
    a receiver that learns from its decisions may add a few more. Other random numbers move a count
    of n errors by sqrt(2 n) or more. The allowance of sqrt(n) / 10, and at least 2, lies between:
    other numbers get a count of bit errors through it about once in 15 times at most, and never all
    the runs of a test. What was sent, and which frames were found, must be exact.
    """

    def allowance(name):
        return max(2, math.sqrt(pinned[name]) / 10) if name.endswith("_errors") else 0

    return {
        name: f"{found[name]}, and was {pinned[name]}"
        for name in COUNTS
        if abs(found[name] - pinned[name]) > allowance(name)
    }


def golden_campaign(folder, experiment, runs):
    """Write the campaign that has a case for each of an experiment's golden runs."""
    return write_toml(
        folder / f"{experiment}.toml",
        experiment=experiment,
        seed=1,
        case=[run["params"] for run in runs.values()],
        stop={"bits": _BITS[experiment]},
    )


def sample_stream(key, block, use):
    forked, labels, noise = internals.draws(key, block, use, max(_PLACES) + 1)
    return {
        "forked_key": forked,
        "labels": [int(labels[place]) for place in _PLACES],
        "noise": [round(float(noise[place]), 6) for place in _PLACES],
    }


def replay_campaign(folder, recordings):
    return write_toml(
        folder / "replay.toml",
        experiment="ofdm",
        radio="file",
        params={"path": str(recordings)},
        sweep={"csi": ["ls", "smoothed", "perfect"]},
    )


def summarize(database, view, columns):
    """Return a view's number of rows, and a digest of each column that has values.

    That is how many it has, and their sum. Text counts as the sum of its bytes, and JSON too.
    """
    rows = query(database, f"select * from {view}")
    digests = {}
    for column in columns:
        if values := [row[column] for row in rows if row[column] is not None]:
            numbers = (sum(v.encode()) if isinstance(v, str) else v for v in values)
            digests[column] = [len(values), float(f"{math.fsum(numbers):.12g}")]
    return len(rows), digests


def command_tree(command, path="linklab"):
    """Return the arguments and flags of a click command and of all beneath it.

    What may be left out is in brackets, `=` marks a flag with a value, and `...` one that repeats.
    """
    tree = {path: {"arguments": [], "flags": []}}
    for param in command.params:
        if param.param_type_name == "argument":
            name = param.human_readable_name.strip("[]")
            tree[path]["arguments"].append(name if param.required else f"[{name}]")
        else:
            ending = "=" * (not param.is_flag) + "..." * param.multiple
            flags = [flag + ending for flag in param.opts + param.secondary_opts]
            tree[path]["flags"] += flags if param.required else [f"[{flag}]" for flag in flags]
    for name, child in getattr(command, "commands", {}).items():
        tree |= command_tree(child, f"{path} {name}")
    return tree
