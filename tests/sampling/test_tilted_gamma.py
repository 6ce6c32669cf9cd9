import numpy as np
import pytest
from scipy import stats

from distmc.sampling.tilted_gamma import tilted_gamma
from distmc.sampling.variates import _gamma_by_trials, gamma

WORDS = list(np.random.default_rng(0).integers(0, 2**64, 20_000, dtype=np.uint64))


@pytest.mark.parametrize("shape", [1.0, 1.7, 40.0])
def test_the_squeeze_accepts_only_what_the_full_test_would(shape):
    assert all(gamma(bits, shape) == _gamma_by_trials(bits, shape) for bits in WORDS)


@pytest.mark.parametrize(
    ("shape", "rate", "curve"),
    [(2.5, 3.0, 0.0), (1.0, 0.0, 1.0), (6.0, 0.5, 2.0), (1.0, -1.0, 1.0), (30.0, -40.0, 50.0)],
)
def test_tilted_gamma_has_its_density(shape, rate, curve):
    drawn = [tilted_gamma(bits, shape, rate, curve) for bits in WORDS]
    x = np.linspace(1e-9, 3 * max(drawn), 100_000)
    mass = np.cumsum(np.exp((shape - 1) * np.log(x) - rate * x - curve * x**2 / 2))
    assert stats.kstest(drawn, lambda at: np.interp(at, x, mass / mass[-1])).pvalue > 1e-4
