"""Whole links on one core, against the numpy baseline, the peers and the limit that noise sets."""

import math

import numpy as np

from dsp.channel.noise import add_noise
from dsp.random.streams import Stream
from tests.benchmark import peers
from tests.benchmark.harness import Figure, baseline, in_turns, kernel_rate, ratio_of, warm_link
from tests.support.measure import SIGMAS, setup_of

FOUR_TAPS = {"channel": "rayleigh", "tap_powers_db": [0, 0, 0, 0]}
LINKS = {  # The experiment, its parameters, and the least multiple of the baseline.
    "psk8": ("modem", {"modulation": "8psk", "ebn0_db": 8}, 7),
    "qam16": (
        "modem",
        {"modulation": "16qam", "pulse": "rrc", "rolloff": 0.5, "span_symbols": 8, "ebn0_db": 10},
        7,
    ),
    "fsk8": ("modem", {"modulation": "8fsk", "ebn0_db": 6}, 6),
    "ofdm": ("ofdm", {"csi": "perfect", "null_carriers": [], "ebn0_db": 6, **FOUR_TAPS}, 5),
}


def checked(found, theory, name):
    """Return a contender's rate, or 0 for one that is absent. Its BER must be right to a tenth."""
    if found and not math.isclose(
        found["ber"], theory, rel_tol=0.1 + SIGMAS / math.sqrt(found.get("bits", math.inf) * theory)
    ):
        raise SystemExit(f"{name} has a BER of {found['ber']:.3g}, where theory has {theory:.3g}")
    return found.get("cpu_rate", found["rate"]) if found else 0


def contest(name, experiment, params, others):
    """Return each contender's best rate; and turn by turn, linklab's, numpy's and numpy's peak.

    A mean over 2 s is compared with a mean over 2 s. The baseline's own figure, the best of five
    quarter seconds, is higher on a machine whose speed varies.
    """
    setup, silence = setup_of(experiment, **params), np.zeros(1 << 16, np.complex64)
    theory = setup.experiment.theory(setup.radio).ber
    with warm_link(experiment, params) as ours:
        turns = in_turns(
            lambda: checked(ours(), theory, f"linklab's {name}"),
            lambda: checked(baseline(name, seconds=2, rounds=1), theory, f"numpy's {name}"),
            lambda: checked(baseline(name), theory, f"numpy's {name}"),
            lambda: kernel_rate(lambda: add_noise(Stream(1, 0), silence, 1.0), len(silence), 0.1),
            turns=5,
        )
    theirs = [checked(peers.measure(peer, name), theory, f"{peer}'s {name}") for peer in others]
    rates = list(map(max, turns))
    return [*rates[:2], *theirs, rates[3] * setup.block_bits / setup.block_samples], turns[:3]


def figures():
    others, verdicts = peers.installed(), []
    yield f"{'Mbit/s':8}" + "".join(
        f"{name:>12}" for name in ["linklab", "numpy", *others, "noise limit"]
    )
    for name, (experiment, params, at_least) in LINKS.items():
        rates, turns = contest(name, experiment, params, others)
        ours, numpy, *_, limit = rates
        yield f"{name:8}" + "".join(
            f"{rate / 1e6:12.4g}" if rate else f"{'-':>12}" for rate in rates
        )
        verdicts.append(Figure(f"{name}'s share of the noise limit", 100 * ours / limit, "%"))
        if numpy:
            verdicts.append(ratio_of(f"{name} over the baseline", *turns[:2], at_least=at_least))
            verdicts.append(ratio_of("  over its best quarter second", *turns[::2]))
    yield ""
    yield from verdicts
