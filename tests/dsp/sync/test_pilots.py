"""The known sequences."""

import numpy as np

from dsp.sync.pilots import known_symbols


def test_the_known_sequences_never_change():
    # SHAKE-128 of the empty text begins 7f 9c.
    assert np.sign(known_symbols("", (8,)).view(np.float32)).tolist() == [
        2 * int(bit) - 1 for bit in f"{0x7F9C:016b}"
    ]
