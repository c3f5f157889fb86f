"""A coded link through libuhd, at an Es/N0 where the shortest header is lost."""

import pytest

TURBO = {"code": "turbo-lte", "code_k": 1024, "code_rate": "1/3", "modulation": "bpsk"}


@pytest.mark.long
@pytest.mark.parametrize(
    ("experiment", "params"),
    [
        ("modem", {"esn0_db": -3.2, "samples_per_symbol": 4}),
        ("ofdm", {"esn0_db": -1.5, "tx": 1, "rx": 1, "oversampling": 2, "csi": "smoothed"}),
    ],
)
def test_it_decodes_on_the_air_and_replays_with_another_decoder(lab, experiment, params):
    lab.channel(delay=2.5, offset_hz=700)
    tables = {"stop": {"bits": 4e4}, "log": {"iq": "all"}}
    (air,) = lab.run(experiment, TURBO | params, **tables)["results"]
    assert air["frames_lost"] == 0
    assert air["metrics"]["raw_ber"] > 0.1
    assert air["frame_errors"] <= air["frames"] / 5

    folder = lab.linklab.value("select folder from recordings")
    replay = "run", "campaign.toml", "--set", "radio=file", "--set", f"path={folder}"
    lab.linklab(*replay)
    lab.linklab(*replay, "--set", "iterations=1")
    (same,), (hasty,) = lab.linklab.counts(2), lab.linklab.counts(3)
    assert same | {"stop_reason": "bits"} == lab.linklab.counts(1)[0]
    assert (hasty["bits"], hasty["symbol_errors"]) == (same["bits"], same["symbol_errors"])
    assert hasty["bit_errors"] > 5 * same["bit_errors"] + 100
