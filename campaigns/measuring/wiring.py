"""What the powers of the antenna pairs say of a bench's cables. Antennas count from 0."""

import numpy as np

from dsp.arrays import Floats

_DEAD = 0.01  # Of the strongest pair's power.
_CLEARLY_WEAKER = 0.15
_NOISE_MARGIN = 3


def wiring_faults(powers: Floats, snr_db: float) -> list[str]:
    """`powers` is rx x tx. Each holds its estimate's noise, which is all that a dead pair shows.

    One cable for each antenna leaves the crossed pairs dead, and that is no fault.
    """
    noise = _NOISE_MARGIN * powers.mean() * 10 ** (-snr_db / 10)
    strongest = powers.max()
    dead = powers < min(max(_DEAD * strongest, noise), _CLEARLY_WEAKER * strongest)
    deaf, mute = np.flatnonzero(dead.all(axis=1)), np.flatnonzero(dead.all(axis=0))
    cure = "Check its cable, and its port in the lab file"
    if len(deaf) == len(mute) == 1:
        faults = [
            f"tx {mute[0]} or rx {deaf[0]} is dead: nothing passes through either. Check the cable "
            "between them, and their ports in the lab file"
        ]
    else:
        faults = [f"rx {rx} is dead: it receives no transmit antenna. {cure}" for rx in deaf]
        faults += [f"tx {tx} is dead: no receive antenna gets it. {cure}" for tx in mute]
    if powers.shape == (2, 2):
        straight, crossed = powers.diagonal(), powers[::-1].diagonal()
        if straight.max() < _CLEARLY_WEAKER * crossed.min():
            return [
                *faults,
                "the cables are swapped: tx 0 reaches rx 1, and tx 1 reaches rx 0. Exchange the "
                "two at one end",
            ]
        if crossed.max() < _CLEARLY_WEAKER * straight.min():
            return faults
    return faults + [
        f"the pair from tx {tx} to rx {rx} is dead. Check that path, or move an antenna"
        for rx, tx in np.argwhere(dead)
        if rx not in deaf and tx not in mute
    ]
