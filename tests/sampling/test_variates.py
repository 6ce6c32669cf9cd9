import numba
import numpy as np
import pytest
from scipy import stats

from distmc.sampling import variates
from distmc.sampling.streams import Word, word
from tests.support import assert_frequency, assert_mean

EDGES = np.array(
    [1e-5, 1e-4, 1e-3, 0.01, *np.linspace(0.05, 0.95, 19), 0.99, 0.999, 0.9999, 1 - 1e-5]
)


@numba.njit
def _draw(variate, arguments, out):
    for index in range(len(out)):
        out[index] = variate(word(Word(42), index), *arguments)


def draw(variate, *arguments, size=400_000):
    out = np.empty(size)
    _draw(variate, arguments, out)
    return out


def assert_law(sample, law):
    points = law.ppf(EDGES)
    assert_frequency(
        np.searchsorted(np.sort(sample), points, "right"), len(sample), law.cdf(points)
    )


@pytest.mark.parametrize(
    ("variate", "law"),
    [(variates.exponential, stats.expon), (variates.normal, stats.norm)],
    ids=["exponential", "normal"],
)
def test_ziggurats_have_their_law_far_into_the_tails(variate, law):
    sample = draw(variate, size=4_000_000)
    assert_law(sample, law)
    assert_mean(sample**2, law.moment(2))
    assert_mean(law.cdf(sample[1:200_000]) * law.cdf(sample[:199_999]), 0.25)


@pytest.mark.parametrize("shape", [0.05, 0.7, 1.0, 2.5, 1e4])
def test_gamma(shape):
    assert_law(draw(variates.gamma, shape), stats.gamma(shape))


@pytest.mark.parametrize("shape", [1e-6, 1e-3, 0.5, 3.0])
def test_log_gamma_is_right_where_gamma_underflows(shape):
    assert_law(draw(variates.log_gamma, shape), stats.loggamma(shape))


@pytest.mark.parametrize(("a", "b"), [(2.0, 5.0), (0.5, 0.5), (0.05, 3.0)])
def test_beta(a, b):
    assert_law(draw(variates.beta, a, b), stats.beta(a, b))


@pytest.mark.parametrize("mean", [0.0, 0.3, 9.9, 10.0, 250.0, 1e7])
def test_poisson(mean):
    assert_law(draw(variates.poisson, mean), stats.poisson(mean))
