"""Whole multiplexed links with mmse on one core, against tuned batched numpy and Sionna."""

import sys

from tests.benchmark import peers
from tests.benchmark.harness import Figure, in_turns, ratio_of, run_json, warm_link
from tests.benchmark.links import FOUR_TAPS, checked

LINK = {"mimo": "multiplexing", "csi": "perfect", "null_carriers": [], "ebn0_db": 4, **FOUR_TAPS}
REFERENCE_BER = {2: 5.37e-2, 4: 3.07e-2}


def figures():
    pythons = {"numpy": sys.executable, "sionna": peers.interpreter("sionna")}
    for size, ber in REFERENCE_BER.items():

        def peer(name, size=size, ber=ber):
            command = pythons[name], peers.HERE / "multiplexed.py", name, str(size)
            return checked(pythons[name] and run_json(*command), ber, name)

        with warm_link("ofdm", LINK | {"tx": size, "rx": size}) as measure:
            ours, numpy = in_turns(
                lambda measure=measure, ber=ber: checked(measure(), ber, "linklab"),
                lambda: peer("numpy"),
            )
        sionna = peer("sionna")
        for name, rate in ("linklab", max(ours)), ("numpy", max(numpy)), ("Sionna", sionna):
            if rate:
                yield Figure(f"{size}x{size}, {name}", rate / 1e6, "Mbit/s")
        faster = [max(rate, sionna) for rate in numpy]
        yield ratio_of("  linklab over the faster", ours, faster, at_least=4)
