"""Whole links on one core, against the numpy baseline, the peers and the limit that noise sets."""

import math

import numpy as np

from dsp.random import add_noise
from dsp.streams import Stream
from tests.benchmark import peers
from tests.benchmark.harness import Figure, baseline, kernel_rate, link_rate
from tests.support.measure import SIGMAS, setup_of

FOUR_TAPS = {"channel": "rayleigh", "tap_powers_db": [0, 0, 0, 0]}
LINKS = {  # The experiment, its parameters, and the least multiple of the baseline.
    "psk8": ("modem", {"modulation": "8psk", "ebn0_db": 8}, 5),
    "qam16": (
        "modem",
        {"modulation": "16qam", "pulse": "rrc", "rolloff": 0.5, "span_symbols": 8, "ebn0_db": 10},
        5,
    ),
    "fsk8": ("modem", {"modulation": "8fsk", "ebn0_db": 6}, 5),
    "ofdm": ("ofdm", {"csi": "perfect", "null_carriers": [], "ebn0_db": 6, **FOUR_TAPS}, 4),
}


def checked(found, theory, name):
    """Return a contender's rate, or 0 for one that is absent. Its BER must be right to a tenth."""
    if found and not math.isclose(
        found["ber"], theory, rel_tol=0.1 + SIGMAS / math.sqrt(found.get("bits", math.inf) * theory)
    ):
        raise SystemExit(f"{name} has a BER of {found['ber']:.3g}, where theory has {theory:.3g}")
    return found["rate"] if found else 0


def ours(experiment, params):
    rate, run = link_rate(experiment, params, seconds=2)
    return {"rate": rate, "ber": run.rows[0]["ber"]}


def figures():
    silence = np.zeros(1 << 16, np.complex64)
    contenders = ["linklab", "numpy", *peers.installed()]
    yield f"{'Mbit/s':8}" + "".join(f"{name:>12}" for name in [*contenders, "noise limit"])
    verdicts = []
    for name, (experiment, params, at_least) in LINKS.items():
        setup = setup_of(experiment, **params)
        theory, best = (
            setup.experiment.theory(setup.radio).ber,
            dict.fromkeys([*contenders, "noise"], 0),
        )
        for turn in range(3):  # In turns, so that all meet the machine's quiet moments.
            found = {"linklab": ours(experiment, params), "numpy": baseline(name)}
            found |= {peer: peers.measure(peer, name) for peer in contenders[2:] if turn == 0}
            rates = {
                who: checked(result, theory, f"{who}'s {name}") for who, result in found.items()
            }
            noise = kernel_rate(lambda: add_noise(Stream(1, 0), silence, 1.0), len(silence))
            rates["noise"] = noise * setup.block_bits / setup.block_samples
            best = {who: max(rate, rates.get(who, 0)) for who, rate in best.items()}
        yield f"{name:8}" + "".join(
            f"{rate / 1e6:12.4g}" if rate else f"{'-':>12}" for rate in best.values()
        )
        verdicts.append(
            Figure(f"{name}'s share of the noise limit", 100 * best["linklab"] / best["noise"], "%")
        )
        if best["numpy"]:
            verdicts.append(
                Figure(f"{name} over the baseline", best["linklab"] / best["numpy"], "x", at_least)
            )
    yield ""
    yield from verdicts
