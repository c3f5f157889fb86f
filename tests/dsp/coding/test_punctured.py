import numpy as np
import pytest

from dsp.coding.convolutional import ConvolutionalCode
from dsp.coding.punctured import RATES, PuncturedConvolutional, codeword_length
from tests.dsp.coding.trellis_support import bits_of, faded_qam, is_on_curve, lost, send, vectors

MOTHER = ConvolutionalCode((0o133, 0o171))
KEPT = {"1/2": ("1", "1"), "2/3": ("11", "10"), "3/4": ("110", "101"), "5/6": ("11010", "10101")}


def kept(code):
    period = np.concatenate([bits_of(text) for text in KEPT[code.rate]]).T
    return np.resize(period, (code.k + 6, 2)).astype(bool)


def float_viterbi(code, llr):
    pairs = np.zeros((len(llr), code.k + 6, 2))
    pairs[:, kept(code)] = llr
    return MOTHER.decode(pairs @ [[0, 0, 1, 1], [0, 1, 0, 1]])


def test_the_encoder_equals_the_vectors(shared):
    for vector in vectors(shared, "conv_k7"):
        code = PuncturedConvolutional(vector["k"], vector["rate"])
        assert np.array_equal(code.encode(bits_of(vector["message"])), bits_of(vector["codeword"]))


@pytest.mark.parametrize("rate", RATES)
def test_every_length_is_the_punctured_mother_code_and_decodes(rate):
    for k in range(1, 50):
        code = PuncturedConvolutional(k, rate)
        messages, llr = send(code, 3, 20, seed=k)
        pairs = MOTHER.encode(messages)[..., None] >> [1, 0] & 1
        assert np.array_equal(code.encode(messages), pairs[:, kept(code)])
        assert np.array_equal(code.decode(llr), messages)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("sizes", [range(6), range(50, 64), [np.inf]])
def test_the_codeword_is_a_likeliest_one_where_quantising_is_exact(rate, sizes):
    """Mostly clean words at the largest levels drive the metrics furthest apart."""
    code, rng = PuncturedConvolutional(300, rate), np.random.default_rng(2)
    signs = np.sign(send(code, 16, 3)[1])
    llr = signs * rng.choice(sizes, signs.shape)
    finite = np.where(np.isinf(llr), signs, llr)
    ours, best = code.encode(code.decode(llr)), code.encode(float_viterbi(code, finite))
    assert np.array_equal((ours * finite).sum(axis=1), (best * finite).sum(axis=1))


@pytest.mark.parametrize(
    ("curve", "k", "rate", "ebn0_db", "words"),
    [
        ("RSC_N140_K64_Viterbi_p32", 64, "1/2", 2.0, 20_000),
        ("itpp_k7_rate_1_2", 504, "1/2", 2.5, 2000),
        ("itpp_k7_rate_3_4", 504, "3/4", 3.5, 3000),
    ],
)
def test_the_decoder_lies_on_the_reference_curves(shared, curve, k, rate, ebn0_db, words):
    code = PuncturedConvolutional(k, rate)
    messages, llr = send(code, words, ebn0_db)
    assert is_on_curve(shared, curve, ebn0_db, words, lost(code.decode(llr), messages))


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(("k", "words"), [(1, 12), (16, 33), (333, 49)])
def test_a_word_is_decoded_the_same_alone_and_among_many(rate, k, words):
    """They go to different kernels. Hard decisions make ties, and certain ones the widest metrics."""
    code = PuncturedConvolutional(k, rate)
    _, llr = send(code, words, 1)
    llr[::3], llr[1::3] = np.sign(llr[::3]), llr[1::3] * np.inf
    assert np.array_equal(code.decode(llr), [code.decode(word[None])[0] for word in llr])


@pytest.mark.parametrize("scale", [1e-25, 1e-3, 1e3, 1e25])
def test_the_scale_of_the_llrs_does_not_matter(scale):
    code = PuncturedConvolutional(200, "3/4")
    messages, llr = send(code, 500, 3)
    usual = lost(code.decode(llr), messages)
    assert abs(lost(code.decode(llr * scale), messages) - usual) <= np.sqrt(usual)


@pytest.mark.parametrize("faded", [8, 40, 300])
def test_a_fade_of_60_db_within_a_word_is_decoded_as_floats_would(faded):
    code = PuncturedConvolutional(500, "5/6")
    messages, llr = send(code, 100, 12, gains=np.where(np.arange(code.n) < faded, 1, 1e6))
    assert lost(code.decode(llr), messages) == lost(float_viterbi(code, llr), messages) == 0


def test_extreme_values_in_any_layout_leave_other_words_alone():
    code = PuncturedConvolutional(100)
    messages, llr = send(code, 6, 8)
    llr, signs = np.asfortranarray(llr, np.float64), 1.0 - 2 * code.encode(messages)
    llr[0], llr[1, ::9], llr[2] = 0, np.nan, signs[2] * np.inf
    llr[3, ::2] = signs[3, ::2] * 1e300
    assert np.array_equal(code.decode(llr)[1:], messages[1:])
    assert code.decode(llr[:0]).shape == (0, 100)


def test_wrong_sizes_are_refused():
    with pytest.raises(ValueError, match="1/2, 2/3, 3/4, 5/6, not '7/8'"):
        codeword_length(10, "7/8")
    with pytest.raises(ValueError, match="k must be a whole number of at least 1"):
        PuncturedConvolutional(0)
    with pytest.raises(ValueError, match=r"word x bit \(32\)"):
        PuncturedConvolutional(10).decode(np.zeros((1, 31)))
    with pytest.raises(ValueError, match="0 or 1"):
        PuncturedConvolutional(2).encode([[0, 2]])


@pytest.mark.long
@pytest.mark.parametrize(("rate", "esn0_db"), [("1/2", 26), ("5/6", 40), ("5/6", 60)])
def test_fixed_point_adds_no_floor_in_faded_256_qam(rate, esn0_db):
    """At most 1e-5 of the words are lost that floats would have saved."""
    code = PuncturedConvolutional(40, rate)
    messages, llr = faded_qam(code, 300_000, esn0_db)
    wrong = (code.decode(llr) != messages).any(axis=1)
    assert wrong.sum() - lost(float_viterbi(code, llr[wrong]), messages[wrong]) <= 3
