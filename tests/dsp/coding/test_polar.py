"""The 5G polar code against the vectors, a plain list decoder and published curves."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import binomtest

from dsp.coding import crc
from dsp.coding.polar import NrPolar
from dsp.coding.polar.construction import FREE, PARITY, construct, least_length
from tests.support.marks import long

SIZES = [
    (12, 21, "uplink"),  # Parity checks, at the highest rate.
    (16, 216, "uplink"),  # One of them on a light row.
    (28, 70, "uplink"),  # Repetition.
    (29, 115, "uplink"),  # Puncturing.
    (40, 108, "downlink"),  # Shortening.
]


def bits_of(text):
    return np.array(list(text), np.uint8)


def bpsk(code, words, ebn0_db, rng):
    """Return random messages, and their LLRs after white noise."""
    bits = rng.integers(0, 2, (words, code.k), np.uint8)
    mean = 4 * code.k / code.n * 10 ** (ebn0_db / 10)
    noise = rng.standard_normal((words, code.n), np.float32) * (2 * mean) ** 0.5
    return bits, noise + (1 - 2 * code.encode(bits).astype(np.float32)) * mean


def plain_list(block, received, size):
    """List decoding bit by bit, in doubles. Return the chosen message, and whether its CRC holds."""
    length = len(block.kinds) // 2
    root = np.bincount(block.sources, received, length)
    root[block.shortened] = 1e30
    is_free = block.kinds[length:] == FREE
    u, metrics = np.zeros((1, 0), int), np.zeros(1)

    def walk(llr):
        nonlocal u, metrics
        if llr.shape[1] > 1:
            a, b = np.hsplit(llr, 2)
            left, first = walk(np.sign(a * b) * np.minimum(abs(a), abs(b)))
            right, second = walk(b[first] + (1 - 2 * left) * a[first])
            return np.hstack([left[second] ^ right, right]), first[second]
        at, parents = u.shape[1], np.arange(len(u))
        bits = np.zeros_like(parents)
        if is_free[at]:
            parents, bits = np.r_[parents, parents], np.r_[bits, bits + 1]
        elif block.kinds[length + at] == PARITY:
            bits = (u * is_free[:at])[:, at % 5 :: 5].sum(1) % 2
        costs = metrics[parents] + np.maximum(0, (2 * bits - 1) * llr[parents, 0])
        kept = costs.argsort()[:size]
        u, metrics = np.c_[u[parents], bits][kept], costs[kept]
        return bits[kept, None], parents[kept]

    walk(root[None])
    messages, checks = np.hsplit(u[:, block.places], [len(block.remainders)])
    expected = np.bitwise_xor.reduce(messages * block.remainders, 1)
    holds = expected == checks @ (1 << np.arange(checks.shape[1])[::-1])
    return messages[holds.argmax()], holds.any()


def curve(shared, name):
    curves = json.loads((shared / "codes/reference_curves.json").read_text())["curves"]
    return next(found["points"] for found in curves if found["id"] == name)


def frame_errors(code, words, ebn0_db):
    rng = np.random.default_rng(1)
    batches = (bpsk(code, 1000, ebn0_db, rng) for _ in range(words // 1000))
    return sum(int((code.decode(llr) != bits).any(1).sum()) for bits, llr in batches)


def agree(errors, words, their_errors, their_words):
    """At equal rates, each error is ours with the chance of our share of the words."""
    return binomtest(errors, errors + their_errors, words / (words + their_words)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("name", "check"), [("CRC6", 0x15), ("CRC11", 0x5CA), ("CRC24C", 0xF48279)]
)
def test_the_crc_of_the_nine_digits(name, check):
    bits = np.unpackbits(np.frombuffer(b"123456789", np.uint8))
    assert np.bitwise_xor.reduce(getattr(crc, name).remainders(72) * bits) == check


def test_the_encoder_equals_the_vectors(shared):
    vectors = json.loads((shared / "codes/vectors/nr_polar.json").read_text())
    assert len(vectors) == 16
    for vector in vectors:
        code = NrPolar(vector["A"], vector["E"], vector["link"])
        message, sent = bits_of(vector["message"]), bits_of(vector["f"])
        assert (code.encode([message]) == sent).all()
        assert (code.decode([1 - 2.0 * sent]) == message).all()


@pytest.mark.parametrize(
    ("k", "n", "link", "list_size"),
    [
        *((*sizes, paths) for sizes in SIZES for paths in (1, 8, 32)),
        *long(*((*sizes, paths) for sizes in SIZES for paths in (3, 9, 16, 17))),
        *long((512, 1024, "uplink", 8)),
    ],
)
def test_the_decoder_equals_a_plain_one(k, n, link, list_size):
    code, block = NrPolar(k, n, link), construct(k, n, uplink=link == "uplink")
    _, llr = bpsk(code, 6, 1.0, np.random.default_rng(list_size))
    for received, decoded in zip(llr, code.decode(llr, list_size=list_size), strict=True):
        expected, holds = plain_list(block, received, 1)
        if not holds or len(block.parity_places):
            expected, _ = plain_list(block, received, list_size)
        assert (decoded == expected).all()


@pytest.mark.parametrize(("k", "n", "link"), SIZES)
def test_a_word_is_decoded_the_same_in_any_company_scale_and_layout(k, n, link):
    code = NrPolar(k, n, link)
    _, llr = bpsk(code, 37, 0.0, np.random.default_rng(1))
    together = code.decode(llr)
    assert (together == np.vstack([code.decode(word[None]) for word in llr])).all()
    assert (together == code.decode(llr[::-1])[::-1]).all()
    for scale in 2.0**-40, 2.0**40:
        assert (together == code.decode(np.asfortranarray(llr, float) * scale)).all()


@pytest.mark.long
def test_false_passes_of_the_crc_cost_little_against_the_full_list():
    """About 15 wrong words pass here, and a tenth at most should have no close decision."""
    code = NrPolar(20, 64)
    _, llr = bpsk(code, 80000, 1.0, np.random.default_rng(1))
    full = code.decode(llr * 2.0**-20, list_size=32)  # Every decision is close.
    assert (code.decode(llr, list_size=32) != full).any(1).sum() <= 4


def test_widely_spread_llrs_lose_nothing_against_doubles():
    """Rayleigh gains, on bits whose strengths differ as those of 256-QAM do."""
    code, rng = NrPolar(200, 256), np.random.default_rng(1)
    bits = rng.integers(0, 2, (8, 200))
    mean = rng.exponential(size=(8, 256)) * 4.0 ** rng.integers(0, 8, (8, 256))
    llr = (1 - 2.0 * code.encode(bits)) * mean + rng.normal(size=mean.shape) * (2 * mean) ** 0.5
    block = construct(200, 256, uplink=True)
    assert (code.decode(llr) == [plain_list(block, word, 8)[0] for word in llr]).all()


@pytest.mark.parametrize("size", [np.inf, 1e300, 3e38, 1e-20])
@pytest.mark.parametrize(("k", "n", "link"), [*SIZES[1:], (20, 8192, "uplink")])
def test_extreme_llrs_are_safe(k, n, link, size):
    code, rng = NrPolar(k, n, link), np.random.default_rng(1)
    bits = rng.integers(0, 2, (20, k))
    llr = (1 - 2.0 * code.encode(bits)) * size
    llr[:, 0], llr[:, 1] = 0, np.nan
    llr[:, 2] *= -1
    llr[0], llr[1] = 0, rng.choice([-size, size], n)
    decoded = code.decode(llr)
    assert (decoded[2:] == bits[2:]).all()
    assert decoded.max() == 1


@pytest.mark.parametrize(("k", "n"), [(360, 1088), (361, 1089), (1013, 1036), (1706, 16384)])
def test_a_long_uplink_word_is_two_blocks(k, n):
    code, half = NrPolar(k, n), construct((k + 1) // 2, n // 2, uplink=True)
    bits, llr = bpsk(code, 3, 15.0, np.random.default_rng(1))
    assert (code.decode(llr) == bits).all()
    first, second = np.split(np.r_[[0] * (k % 2), bits[0]], 2)
    assert (plain_list(half, llr[0, : n // 2], 1)[0] == first).all()
    assert (plain_list(half, llr[0, n // 2 : n // 2 * 2], 1)[0] == second).all()
    assert not code.encode(bits)[:, n // 2 * 2 :].any()


@pytest.mark.parametrize(("link", "most"), [("uplink", 1706), ("downlink", 140)])
def test_any_size_carries_its_message(link, most):
    rng = np.random.default_rng(1)
    for k in np.geomspace(12, most, 40).round().astype(int):
        least = least_length(k, uplink=link == "uplink") + 12 * (k > 1012)
        for n in least, *rng.integers(least, 4 * least, 4):
            code, bits = NrPolar(k, n, link), rng.integers(0, 2, (2, k))
            assert (code.decode(1 - 2.0 * code.encode(bits)) == bits).all()


@pytest.mark.parametrize("sizes", [(20, 64), (361, 1089)])
def test_no_words_give_no_words(sizes):
    code = NrPolar(*sizes)
    assert code.decode(code.encode(np.zeros((0, code.k)))).shape == (0, code.k)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: NrPolar(11, 64), "nearest k is 12"),
        (lambda: NrPolar(1707, 4000), "nearest k is 1706"),
        (lambda: NrPolar(141, 432, "downlink"), "nearest k is 140"),
        (lambda: NrPolar(12, 20), "nearest n is 21"),
        (lambda: NrPolar(1013, 1035), "nearest n is 1036"),
        (lambda: NrPolar(359, 9000), "nearest n is 8192"),
        (lambda: NrPolar(20, 64, "sidelink"), "uplink or downlink"),
        (lambda: NrPolar(20, 64).encode([[2] * 20]), "0 or 1"),
        (lambda: NrPolar(20, 64).encode([[0] * 21]), "shape of bits"),
        (lambda: NrPolar(20, 64).decode([[0] * 63]), "shape of llr"),
        (lambda: NrPolar(20, 64).decode([[0] * 64], list_size=33), "from 1 to 32"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.long
def test_checking_sizes_needs_no_numba():
    script = (
        "import sys, dsp.coding.polar as p; p.NrPolar(512, 1024); print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


@pytest.mark.parametrize(("point", "words"), [(1, 3000), *long((3, 30000))])
def test_the_long_uplink_code_lies_on_aff3ct_s_curve(shared, point, words):
    ebn0_db, frames, _, errors, _, _ = curve(shared, "aff3ct_polar_1024_512_crc11_L8")[point]
    assert agree(frame_errors(NrPolar(512, 1024), words, ebn0_db), words, errors, frames)


@pytest.mark.parametrize(("point", "words"), [(6, 3000), *long((10, 40000))])
def test_the_broadcast_channel_lies_on_its_published_curve(shared, point, words):
    ebn0_db, rate = curve(shared, "BLER_vs_SNR_PBCH_32_864_8_1_1000_0")[point]
    errors = frame_errors(NrPolar(32, 864, "downlink"), words, ebn0_db)
    assert agree(errors, words, 1000, 1000 / rate)


@pytest.mark.long
def test_a_punctured_uplink_code_lies_on_its_published_curve(shared):
    """The script that made the curve interpolates one step of SNR too high, taken to be 0.1 dB."""
    k, ebn0_db = curve(shared, "SNR_vs_A_PUCCH_0.001_432_8_1_100_0")[6]
    assert agree(frame_errors(NrPolar(k, 432), 80000, ebn0_db - 0.1), 80000, 100, 100000)
