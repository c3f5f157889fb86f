import zlib

import numpy as np
import pytest

from dsp.coding.ldpc import DECODERS, DVBS2_SIZES, Dvbs2Ldpc, NrLdpc, WifiLdpc
from tests.dsp.coding.ldpc.support import over_awgn, plain_sum_product, random_code

# With an Eb/N0 at which each needs several iterations, and some words fail.
CODES = {
    "nr-short": (NrLdpc(20, 40), 2.0),
    "nr-fillers": (NrLdpc(100, 300), 1.0),
    "nr-high-rate": (NrLdpc(1500, 1700), 4.0),
    "wifi": (WifiLdpc(324, 648), 1.5),
    "wifi-wide": (WifiLdpc(1620, 1944), 3.2),
    "dvbs2": (Dvbs2Ldpc(13320, 16200), 3.2),
    "matrix": (random_code(60), 3.0),
}
every_code = pytest.mark.parametrize(("code", "ebn0_db"), CODES.values(), ids=CODES)
either_decoder = pytest.mark.parametrize("decoder", DECODERS)


@every_code
def test_sum_product_equals_the_tanh_rule(code, ebn0_db):
    _, llr = over_awgn(code, ebn0_db, 2 if code.n > 2000 else 5, np.random.default_rng(1))
    for iterations in 1, 6:
        found = code.decode(llr, decoder="sum_product", iterations=iterations)
        for word, bits, used in zip(llr, *found, strict=True):
            wanted, needed = plain_sum_product(code, word, iterations)
            assert used == needed
            assert np.array_equal(bits, wanted)


@either_decoder
@every_code
def test_a_words_result_does_not_depend_on_the_others(code, ebn0_db, decoder):
    _, llr = over_awgn(code, ebn0_db, code.batch + 5, np.random.default_rng(2))
    bits, used = code.decode(llr, decoder=decoder)
    alone = [code.decode(word[None], decoder=decoder) for word in llr]
    assert np.array_equal(bits, np.concatenate([result[0] for result in alone]))
    assert used.tolist() == [result[1][0] for result in alone]


@either_decoder
@every_code
def test_any_values_and_layout_are_safe(code, ebn0_db, decoder):
    rng = np.random.default_rng(3)
    bits = rng.integers(0, 2, (4, code.k))
    signs = 1.0 - 2 * code.encode(bits)
    llr = signs * rng.choice([9, 300, 1e30, 1e300, np.inf], signs.shape)
    llr[0, -1], llr[1, -1] = 0, np.nan
    for given in llr, np.asfortranarray(llr), (20 * signs).astype(np.int8):
        assert np.array_equal(code.decode(given, decoder=decoder)[0], bits)
    assert not code.decode(np.zeros((1, code.n)), decoder=decoder)[0].any()
    assert code.decode(llr[:0], decoder=decoder)[0].shape == (0, code.k)
    assert code.encode(bits[:0]).shape == (0, code.n)


@either_decoder
def test_every_dvbs2_code_stops_at_once_on_a_codeword(decoder):
    for k, n in DVBS2_SIZES:
        code = Dvbs2Ldpc(k, n)
        bits, llr = over_awgn(code, 20, 4, np.random.default_rng(4))
        found, used = code.decode(llr, decoder=decoder)
        assert np.array_equal(found, bits)
        assert used.tolist() == [1] * 4


@either_decoder
@pytest.mark.parametrize("k", [1, 3, 5, 13, 41, 193, 561, 641])
def test_nr_adds_up_repeated_bits(k, decoder):
    code = NrLdpc(k, 1000 * k // (1 + k // 40))
    bits, llr = over_awgn(code, 12, 8, np.random.default_rng(5))
    assert np.array_equal(code.decode(llr, decoder=decoder)[0], bits)
    llr[:, : code.n // 3] = 0
    assert np.array_equal(code.decode(llr, decoder=decoder)[0], bits)


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"decoder": "bp"}, "min_sum or sum_product"), ({"iterations": 0}, "at least 1")],
)
def test_bad_options_are_refused(options, reason):
    with pytest.raises(ValueError, match=reason):
        NrLdpc(20, 40).decode(np.zeros((1, 40)), **options)


@pytest.mark.parametrize(
    ("decoder", "checksum"), [("min_sum", 182940269), ("sum_product", 3050653785)]
)
def test_every_processor_gives_the_same_bits(decoder, checksum):
    """Words that never settle magnify any change of rounding. This also runs on a generic CPU."""
    llr = (np.arange(20 * 648) ** 3 % 1009 - 504).reshape(20, 648) / 64
    bits, _ = WifiLdpc(324, 648).decode(llr, decoder=decoder, iterations=200)
    assert zlib.crc32(bits.tobytes()) == checksum


def test_a_sure_error_in_a_bit_with_one_check_does_not_keep_min_sum_going():
    llr = np.full((1, 1024), 30.0)
    llr[0, -1] = -30
    bits, used = NrLdpc(512, 1024).decode(llr)
    assert not bits.any()
    assert used[0] <= 3
