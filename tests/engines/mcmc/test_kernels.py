"""The sampler's own arithmetic and chance, against NumPy and SciPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from grpmulti.engines.mcmc.model import rng, slab


@given(st.floats(-1e6, 1e3))
def test_the_quick_exponential(exponent):
    expected = np.exp(exponent) if -60 < exponent <= 0 else 0
    np.testing.assert_allclose(slab.faded(exponent), expected, rtol=1e-5)


@given(st.integers(0, 9), st.integers(1, 70))
def test_products_of_any_number_of_rows(size, length):
    random = np.random.default_rng([size, length])
    rows, vector = random.random((12, length), np.float32), random.random(length, np.float32)
    which, results = random.integers(12, size=size, dtype=np.int32), np.zeros(size + 3)
    slab.products(rows, which, vector, results)
    np.testing.assert_allclose(results[:size], rows[which] @ vector, rtol=1e-5)


def test_the_generator_is_splitmix64():
    state, stream, expected = 1234567, np.array([1234567], np.uint64), []
    for _ in range(50):
        bits = state = (state + 0x9E3779B97F4A7C15) % 2**64
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        expected.append(((bits ^ bits >> 31) >> 11) / 2**53)
    assert [rng.uniform(stream) for _ in range(50)] == expected


def test_its_draws_have_their_distributions():
    stream, weights = rng.stream_from(np.random.default_rng(0)), np.array([1.0, 0, 3, 6])
    assert stats.kstest([rng.normal(stream) for _ in range(20_000)], "norm").pvalue > 1e-3
    counts = np.bincount([rng.pick(weights, stream) for _ in range(20_000)])
    assert counts[1] == 0
    assert stats.chisquare(counts[weights > 0], 2000 * weights[weights > 0]).pvalue > 1e-3
