"""Streams on channels that are nearly or wholly singular, and a detector that mistakes its contract."""

import numpy as np
import pytest

import linklab
from dsp.mimo.detectors import mmse_detect, zf_detect

LINK = {"mimo": "multiplexing", "csi": "perfect", "channel": "static", "bits": 1e3, "seed": 1}


@pytest.mark.parametrize("detect", [zf_detect, mmse_detect])
@pytest.mark.parametrize("size", [2, 3, 4])
def test_a_condition_number_of_80_db_is_inverted(detect, size):
    rng = np.random.default_rng(1)
    u, _, v = np.linalg.svd(rng.normal(size=(200, size, size, 2)) @ [1, 1j])
    h = u * np.geomspace(1, 1e-4, size) @ v
    x = np.exp(2j * np.pi * rng.random((200, size)))
    found, _ = detect(np.einsum("nrt,nt->nr", h, x), h, 1e-14)
    assert abs(found - x).max() < 100 * 1e4 * np.finfo(np.float32).eps


@pytest.mark.parametrize("detector", ["sic", "ml"])
def test_no_floor_is_promised_where_there_is_none(detector):
    with pytest.warns(Warning, match="may have a floor"):
        runs = linklab.simulate(
            "ofdm", matrix=[[1, 2], [2, 4]], detector=detector, esn0_db=40, **LINK
        )
    assert runs.bit_errors[0] == 0


def test_a_detector_that_returns_bits_is_told_so(tmp_path):
    (tmp_path / "hard.py").write_text(
        "import linklab, numpy as np\n"
        "@linklab.detector('hard')\n"
        "def hard(y, h, noise):\n"
        "    return np.stack([y.real, y.imag], -1) < 0\n"
    )
    (tmp_path / "lab.toml").write_text('[plugins]\npaths = ["hard.py"]\n')
    lab = linklab.open(tmp_path / "lab.db", tmp_path / "lab.toml")
    with pytest.raises(linklab.WorkError, match="returned bits"):
        lab.simulate("ofdm", matrix=np.eye(2), detector="hard", esn0_db=10, **LINK)
