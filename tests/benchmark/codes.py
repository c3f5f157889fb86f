"""Whole coded BPSK links on one core with random data, as a share of the psk8 baseline's bit rate."""

from tests.benchmark.harness import (
    ENDLESS,
    Figure,
    baseline_rate,
    in_turns,
    ratio_of,
    time_run,
    warm_link,
)

LINKS = {  # The code, k, n, Eb/N0, other keys, and the least share.
    "5G LDPC": ("ldpc-5g", 8448, 16896, 2.0, {"iterations": 10}, 0.4),
    "802.11n LDPC": ("ldpc-wifi", 972, 1944, 2.5, {"iterations": 10}, 0.3),
    "DVB-S2 LDPC": ("ldpc-dvbs2", 14400, 16200, 4.2, {"iterations": 10}, 0.4),
    "polar": ("polar-5g", 512, 1024, 2.5, {}, 0.35),
    "turbo": ("turbo-lte", 6144, 18444, 0.8, {}, 0.25),
    "conv": ("conv", 1024, 2060, 4.0, {}, 0.5),
}
_WORST_BER = 1e-3  # Speed means nothing unless the decoder works.


def figures():
    for name, (code, k, n, ebn0_db, more, share) in LINKS.items():
        params = {"modulation": "bpsk", "code": code, "code_k": k, "code_n": n, "ebn0_db": ebn0_db}
        with warm_link("modem", params | more) as measure:

            def ours(measure=measure, name=name):
                if (found := measure())["ber"] > _WORST_BER:
                    raise SystemExit(f"{name} has a BER of {found['ber']:.3g}")
                return found["cpu_rate"]

            rate, numpy = in_turns(ours, lambda: baseline_rate("psk8"))
        yield Figure(f"{name} ({n}, {k})", max(rate) / 1e6, "Mbit/s")
        if all(numpy):
            yield ratio_of("  over the baseline", rate, numpy, at_least=share)
        memory = time_run(params=params | more, stop={"max_seconds": 2, **ENDLESS}).worker_mb
        yield Figure("  a worker's memory", memory, "MB", at_most=400)
