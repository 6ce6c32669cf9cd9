import numpy as np
import pytest
from scipy import stats

from distmc.sampling.binomial import binomial, chance_of, hazard_of
from tests.support import assert_frequency


@pytest.mark.parametrize(
    ("trials", "chance"),
    [(1, 0.3), (1000, 0.001), (49, 0.5), (60, 0.45), (5000, 0.98), (1e9, 1e-4)],
)
def test_the_law(trials, chance):
    words = np.random.default_rng(0).integers(2**64, size=100_000, dtype=np.uint64)
    counts = np.array([binomial(bits, float(trials), chance) for bits in words])
    edges = stats.binom.ppf([0.001, 0.02, 0.2, 0.5, 0.8, 0.98, 0.999], trials, chance)
    below = (counts[:, None] <= edges).sum(axis=0)
    assert_frequency(below, len(counts), stats.binom.cdf(edges, trials, chance))


def test_certain_outcomes():
    assert [binomial(np.uint64(2**64 - 1), 7.0, chance) for chance in (0.0, 1.0)] == [0, 7]


def test_the_series_agree_with_the_library():
    x = np.geomspace(1e-12, 0.5, 500)
    np.testing.assert_allclose([hazard_of(each) for each in x], -np.log1p(-x), rtol=5e-16)
    np.testing.assert_allclose([chance_of(each) for each in x], -np.expm1(-x), rtol=5e-16)
