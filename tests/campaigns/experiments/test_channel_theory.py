"""Each experiment's theory on Rician, correlated and matrix channels: exact, or none."""

import numpy as np
import pytest

from campaigns.errors import InputError
from tests.support.measure import assert_ber, measure, setup_of

RICIAN = {"channel": "rayleigh", "k_factor_db": 6}
OFDM = {"channel": "rayleigh", "csi": "perfect", "frame_symbols": 6}
FORCED = {"mimo": "multiplexing", "detector": "zf"}
MATRIX = {
    "channel": "static",
    "matrix": [[1, "0.5j"], [0.3, 1]],
    "taps": [1, 0.3],
    "csi": "perfect",
}
BOTH_ENDS = {"rx_correlation": 0.6, "tx_correlation": 0.9, "tap_powers_db": [0, -3]}


@pytest.mark.parametrize(
    ("experiment", "params", "design_effect"),
    [
        ("modem", RICIAN | {"frame_symbols": 20}, 4.9),
        ("modem", RICIAN | {"frame_symbols": 20, "modulation": "4fsk"}, 5.7),
        ("ofdm", OFDM | RICIAN | BOTH_ENDS | {"ebn0_db": 2}, 10),
        ("ofdm", OFDM | {"profile": "tdl-d", "sample_rate": 1e7, "ebn0_db": 2}, 2),
        ("ofdm", OFDM | FORCED | {"tx": 3, "rx": 4, "tx_correlation": 0.7}, 34),
        ("ofdm", MATRIX | FORCED, 1),
        ("ofdm", MATRIX, 1),
    ],
)
def test_the_ber_is_on_theory(experiment, params, design_effect):
    setup = setup_of(experiment, **{"ebn0_db": 6} | params)
    theory = setup.experiment.theory(setup.radio)
    assert_ber(measure(setup, 1e6), theory.ber, design_effect=design_effect)


@pytest.mark.parametrize(
    "params",
    [
        FORCED | RICIAN,
        FORCED | {"rx_correlation": 0.5},
        FORCED | {"tx_correlation": 1},
        {"profile": "tdl-a", "sample_rate": 1e7, "delay_spread_s": 160e-9, "ebn0_db": 35},
    ],
)
def test_no_theory_is_given_where_none_is_exact(params):
    setup = setup_of("ofdm", **{"ebn0_db": 6} | OFDM | params)
    assert setup.experiment.theory(setup.radio) is None


def test_a_measured_channel_serves_as_many_antennas_as_it_has(tmp_path):
    h = np.random.default_rng(1).normal(size=(20, 10, 4, 4, 2)).view(complex)[..., 0]
    params = OFDM | FORCED | {"channel": "measured", "tx": 4, "rx": 4, "ebn0_db": 10}
    for name, part in {"all": h, "rx": h[:, :, :3], "tx": h[..., :3]}.items():
        np.save(tmp_path / f"{name}.npy", part)
    setup = setup_of("ofdm", channel_file=str(tmp_path / "all.npy"), **params)
    # The channels repeat, so only the noise is random, and it spoils at most 4 streams at once.
    tally, theory = measure(setup, 1e6), setup.experiment.theory(setup.radio).ber
    bits = tally.counts.bits
    assert tally.counts.errors == pytest.approx(theory * bits, abs=4.5 * np.sqrt(4 * theory * bits))
    for key in "rx", "tx":
        with pytest.raises(InputError, match=f"{key}: is more than the measured channel has"):
            setup_of("ofdm", channel_file=str(tmp_path / f"{key}.npy"), **params)
