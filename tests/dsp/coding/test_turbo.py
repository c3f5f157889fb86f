import csv
import subprocess
import sys

import numpy as np
import pytest

from dsp.coding.turbo import LteTurbo
from dsp.coding.turbo_tables import SIZES, interleaver
from tests.dsp.coding.trellis_support import bits_of, is_on_curve, lost, send, vectors


def test_the_interleavers_are_the_standards(shared):
    with (shared / "codes" / "tables" / "lte_turbo_qpp.csv").open() as file:
        rows = [[int(value) for value in row.values()] for row in csv.DictReader(file)]
    assert tuple(k for k, _, _ in rows) == SIZES
    for k, f1, f2 in rows:
        assert interleaver(k)[::7].tolist() == [(f1 * i + f2 * i**2) % k for i in range(0, k, 7)]


def test_the_encoder_equals_the_vectors(shared):
    """Another redundancy version begins further on in the same circular buffer."""
    for vector in vectors(shared, "lte_turbo"):
        k, message, matched = vector["K"], bits_of(vector["message"]), vector["rate_matched"]
        assert np.array_equal(LteTurbo(k).encode(message), bits_of(vector["codeword"]))
        if vector["rv"] == 0 and len(matched) != 3 * k + 12:
            assert np.array_equal(LteTurbo(k, len(matched)).encode(message), bits_of(matched))
        circles = "".join(map(str, LteTurbo(k, 9 * k).encode(message)[0]))
        assert matched in circles
        assert circles.startswith(matched) == (vector["rv"] == 0)


def test_every_size_corrects_errors():
    for k in SIZES:
        code = LteTurbo(k)
        messages, llr = send(code, 2, 5, seed=k)
        assert np.array_equal(code.decode(llr)[0], messages)


@pytest.mark.parametrize(("n", "ebn0_db"), [(1152, 7), (2048, 3), (3083, 2), (7000, 2)])
def test_punctured_and_repeated_words_decode(n, ebn0_db):
    code = LteTurbo(1024, n)
    messages, llr = send(code, 20, ebn0_db)
    assert np.array_equal(code.decode(llr)[0], messages)


@pytest.mark.parametrize(("ebn0_db", "words"), [(0.4, 300), (0.5, 500), (0.6, 1000)])
def test_the_decoder_lies_on_the_published_curve_of_floats(shared, ebn0_db, words):
    code = LteTurbo(6144)
    batches = (send(code, 100, ebn0_db, seed) for seed in range(words // 100))
    errors = sum(lost(code.decode(llr)[0], messages) for messages, llr in batches)
    assert is_on_curve(shared, "Turbo_N18432_K6144_BCJR_i6_p32_LTE", ebn0_db, words, errors)


@pytest.mark.parametrize("k", [40, 264, 1056])
def test_a_word_does_not_depend_on_the_others_in_its_call(k):
    code = LteTurbo(k)
    _, llr = send(code, 37, 0.8)
    bits, used = code.decode(llr)
    assert used.min() < used.max() == 6
    for w in range(len(llr)):
        alone, used_alone = code.decode(llr[w : w + 1])
        assert (alone.tolist(), used_alone.tolist()) == ([bits[w].tolist()], [used[w]])


@pytest.mark.parametrize("scale", [1e-25, 1e-3, 1e3, 1e25])
def test_the_scale_of_the_llrs_does_not_matter(scale):
    code = LteTurbo(256)
    messages, llr = send(code, 500, 1)
    usual = lost(code.decode(llr)[0], messages)
    assert abs(lost(code.decode(llr * scale)[0], messages) - usual) <= np.sqrt(usual)


@pytest.mark.parametrize("n", [None, 4000])
def test_extreme_values_in_any_layout_are_safe(n):
    code = LteTurbo(512, n)
    messages, llr = send(code, 6, 4)
    llr, signs = np.asfortranarray(llr, np.float64), 1.0 - 2 * code.encode(messages)
    llr[0], llr[1, ::9], llr[2] = 0, np.nan, signs[2] * np.inf
    llr[2, ::50] *= -1
    llr[3, ::2] = signs[3, ::2] * 1e300
    bits, used = code.decode(llr, iterations=20)
    assert np.array_equal(bits[1:], messages[1:])
    assert used[0] == 20
    assert code.decode(llr[:0])[0].shape == (0, 512)


@pytest.mark.parametrize(("k", "nearest"), [(1000, "992 or 1008"), (8, "40"), (7000, "6144")])
def test_a_size_that_the_standard_lacks_is_refused_with_the_nearest(k, nearest):
    with pytest.raises(ValueError, match=f"nearest is {nearest}$"):
        LteTurbo(k)


def test_other_wrong_numbers_are_refused():
    with pytest.raises(ValueError, match="n must be a whole number of at least 41"):
        LteTurbo(40, 40)
    with pytest.raises(ValueError, match="iterations must be"):
        LteTurbo(40).decode(np.zeros((1, 132)), iterations=0)


def test_checking_sizes_does_not_import_numba():
    program = (
        "import sys; from dsp.coding import punctured, turbo;"
        "turbo.LteTurbo(40); punctured.PuncturedConvolutional(9); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
