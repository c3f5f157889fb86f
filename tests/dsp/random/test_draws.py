import numpy as np
import pytest
from scipy import special, stats

from dsp.channel.noise import add_noise
from dsp.random._draw_kernels import direction, uniforms
from dsp.random.draws import gaussian_around, gaussian_around_padded, random_labels
from dsp.random.streams import Stream
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, fabs, load, sqrt, store
from dsp.simd.logarithm import logarithm
from tests.support.measure import SIGMAS, assert_share


def gaussians(count, block=0, key=1):
    return add_noise(Stream(key, block), np.zeros(count, np.float32), 2.0)


@kernel
def box_muller(first, second, length, cosine):
    for i in range(0, first.size, LANES):
        u, angle = uniforms(load(first, i), load(second, i))
        store(length, i, sqrt(fabs(logarithm(u, 31))))
        store(cosine, i, direction(load(first, i), angle)[0])


def test_the_bulk_is_normal():
    assert stats.kstest(gaussians(1_000_000), "norm").pvalue > 1e-4


def test_tails_as_far_as_counting_reaches():
    beyond, blocks, size = np.zeros(3, int), 200, 1 << 20
    for block in range(blocks):
        large = np.abs(x := gaussians(size, block))[np.abs(x) > 3]
        beyond += [(large > sigmas).sum() for sigmas in (3, 4, 5)]
    for count, sigmas in zip(beyond, (3, 4, 5), strict=True):
        assert_share(count, blocks * size, 2 * special.ndtr(-sigmas))


@pytest.mark.parametrize("sigmas", [6, 7])
def test_the_far_tail_by_enumerating_the_words_that_reach_it(sigmas):
    """Only the smallest of the 2^44 uniforms give a radius this large, and all of them are tried."""
    u = np.arange(int(1.1 * 2**44 * np.exp(-(sigmas**2) / 2)))
    angles = np.arange(1 << 20)
    first = np.r_[u >> 13 << 1, angles & 1].astype(np.uint32)
    second = np.r_[u & 0x1FFF, angles >> 1 << 13].astype(np.uint32)
    length, cosine = np.empty((2, len(first)), np.float32)
    box_muller(first, second, length, cosine)
    lengths, cosines = np.sqrt(2) * length[: len(u)], np.sort(cosine[len(u) :])
    assert lengths[-1] < sigmas
    share = 1 - np.searchsorted(cosines, sigmas / lengths) / len(cosines)
    assert share.sum() / 2**44 == pytest.approx(special.ndtr(-sigmas), rel=2e-3, abs=0)


def test_no_lag_block_or_key_is_correlated():
    count = 1 << 18
    x = gaussians(count).astype(float)
    for power in 1, 2:
        centred = stats.zscore(x**power)
        lags = np.fft.irfft(abs(np.fft.rfft(centred)) ** 2)[1:2049] / count
        assert abs(lags).max() < 5.5 / np.sqrt(count)  # 2048 checks at once.
    for other in gaussians(count, block=1), gaussians(count, key=2):
        assert abs(x @ other) < SIGMAS * np.sqrt(count)


def test_a_stream_repeats_and_leaves_its_input_alone():
    clean = np.ones(1001, np.complex64)
    assert np.array_equal(add_noise(Stream(1, 2), clean, 1), add_noise(Stream(1, 2), clean, 1))
    assert (clean == 1).all()


@pytest.mark.parametrize("bits", [1, 3, 8])
def test_labels_are_uniform(bits):
    counts = np.bincount(random_labels(Stream(1, 0), (7, 30_001), bits).ravel())
    assert len(counts) == 1 << bits
    assert stats.chisquare(counts).pvalue > 1e-4


@pytest.mark.parametrize("shape", [(1, 0), (3, 7), (2, 5000)])
@pytest.mark.parametrize("padding", [(0, 1), (3, 0), (700, 1300)])
def test_padding_draws_what_padded_means_do(shape, padding):
    real = np.arange(1, 1 + shape[0] * shape[1], dtype=np.float32).reshape(shape)
    for means in real, real * (1 - 2j):
        wanted = gaussian_around(Stream(1, 0), np.pad(means, ((0, 0), padding)), 0.5)
        found = gaussian_around_padded(Stream(1, 0), means, 0.5, padding)
        np.testing.assert_array_equal(found, wanted)
