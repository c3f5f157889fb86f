import csv
import subprocess
import sys

import numpy as np
import pytest

from dsp.coding.turbo import LteTurbo
from dsp.coding.turbo_tables import SIZES, interleaver, rate_matching
from tests.dsp.coding.trellis_support import bits_of, faded_qam, is_on_curve, lost, send, vectors


def max_log_map(x, z):
    """Return step x word a posteriori LLRs of the constituent code, which ends in state 0."""
    state, bit = np.mgrid[:8, :2]
    fed_back = (bit ^ state >> 1 ^ state) & 1
    following, parity = 4 * fed_back + state // 2, (fed_back ^ state >> 2 ^ state) & 1
    arriving = np.argsort(following, axis=None).reshape(8, 2)
    costs = bit[..., None] * x[:, None, None] + parity[..., None] * z[:, None, None]
    alpha = beta = np.where(np.arange(8)[:, None], np.inf, np.zeros(x.shape[1]))
    so_far, llr = [], np.empty(x.shape)
    for cost in costs:
        so_far.append(alpha[:, None] + cost)
        alpha = so_far[-1].reshape(16, -1)[arriving].min(axis=1)
    for t in reversed(range(len(x))):
        zero, one = (so_far[t] + beta[following]).min(axis=0)
        llr[t], beta = one - zero, (costs[t] + beta[following]).min(axis=1)
    return llr


def float_turbo(code, llr):
    """Six whole iterations, with no windows."""
    k, plain = code.k, np.zeros((3 * code.k + 12, len(llr)))
    np.add.at(plain, slice(None) if code.n == len(plain) else rate_matching(k, code.n), llr.T)
    prior, posterior = np.zeros((2, k, len(llr)))
    for half in range(12):
        d = half % 2
        order, tail = interleaver(k) if d else np.arange(k), plain[3 * k + 6 * d :][:6]
        x, z = plain[: 3 * k : 3] + prior, plain[1 + d : 3 * k : 3]
        posterior[order] = max_log_map(np.r_[x[order], tail[::2]], np.r_[z, tail[1::2]])[:k]
        prior = (posterior - x) * (1 if half == 9 else 0.75)
    return (posterior < 0).T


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


@pytest.mark.parametrize(("k", "n", "esn0_db"), [(40, None, 12), (256, 340, 23)])
def test_faded_256_qam_loses_the_words_that_floats_lose(k, n, esn0_db):
    """Of the words that only one of the two decoders loses, each has half, within 3 sigma."""
    code = LteTurbo(k, n)
    messages, llr = faded_qam(code, 300, esn0_db)
    decided = code.decode(llr)[0], float_turbo(code, llr)
    ours, floats = ((bits != messages).any(axis=1) for bits in decided)
    assert 10 < floats.sum() < 290
    assert abs(ours.sum() - floats.sum()) <= 3 * np.sqrt((ours != floats).sum())


@pytest.mark.long
@pytest.mark.parametrize(("k", "n", "esn0_db"), [(40, None, 22), (256, 300, 40), (40, 60, 60)])
def test_fixed_point_adds_no_floor_in_faded_256_qam(k, n, esn0_db):
    """At most 1e-5 of the words are lost that floats would have saved."""
    code, needless = LteTurbo(k, n), 0
    for seed in range(10):
        messages, llr = faded_qam(code, 30_000, esn0_db, seed)
        wrong = (code.decode(llr)[0] != messages).any(axis=1)
        if wrong.any():
            needless += wrong.sum() - lost(float_turbo(code, llr[wrong]), messages[wrong])
    assert needless <= 3
