import numpy as np
import pytest
from scipy import integrate, stats

import distmc
from distmc.aggregation.copulas import (
    Archimedean,
    BayesianGaussian,
    Elliptical,
    correlation_of,
    frank_tau,
)
from distmc.sampling.streams import path_streams
from tests.support import assert_frequency, assert_mean

PATHS = 200_000
FAMILIES = ["clayton", "gumbel", "frank"]


def uniforms(copula, paths=PATHS):
    return stats.rankdata(copula.scores(path_streams((1, 2), np.arange(paths))), axis=1) / paths


def assert_tau(u, tau):
    """Concordance over disjoint pairs of paths, which are independent."""
    signs = np.sign(u[:, ::2] - u[:, 1::2])
    assert_mean(signs[:, None] * signs[None], tau)


def matrix(value, size=2):
    return np.where(np.eye(size), 1.0, value)


def diagonal(family, u):
    """C(u, u) at Kendall's tau 0.5."""
    if family == "frank":
        return -np.log1p(np.expm1(-5.736283 * u) ** 2 / np.expm1(-5.736283)) / 5.736283
    return (2 * u**-2 - 1) ** -0.5 if family == "clayton" else u ** np.sqrt(2)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("tau", [0.0, 0.02, 0.5, 0.98])
def test_exchangeable_copulas_have_their_tau(family, tau):
    assert_tau(uniforms(Archimedean(family, matrix(tau, 3), "abc"), 40_000), matrix(tau, 3))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("outer", [0.0, 0.2])
def test_nested_copulas_have_each_tau_and_the_tails_of_their_family(family, outer):
    tau = matrix(outer, 6)
    tau[np.ix_([0, 2, 5], [0, 2, 5])] = matrix(0.35, 3)
    tau[0, 5] = tau[5, 0] = 0.5
    tau[1, 4] = tau[4, 1] = 0.7
    u = uniforms(Archimedean(family, tau, "abcdef"), 100_000)
    assert_tau(u, tau)
    for tail in (0.004, 0.1):
        assert_frequency((u[[0, 5]].max(axis=0) <= tail).sum(), 100_000, diagonal(family, tail))
        both_high = 2 * tail - 1 + diagonal(family, 1 - tail)
        assert_frequency((u[[0, 5]].min(axis=0) > 1 - tail).sum(), 100_000, both_high)


@pytest.mark.parametrize("dof", [0.0, 3.0])
def test_elliptical_copulas_have_their_tau_and_tail(dof):
    tau = np.array([[1, 0.4, -0.2], [0.4, 1, 0.1], [-0.2, 0.1, 1]])
    u = uniforms(Elliptical(correlation_of(tau), dof))
    assert_tau(u, tau)
    rho, margin = np.sin(0.2 * np.pi), stats.t(dof or 1e7)

    def given_first(x):
        spread = np.sqrt((1 - rho**2) * (margin.args[0] + x**2) / (margin.args[0] + 1))
        return margin.pdf(x) * stats.t.sf((edge - rho * x) / spread, margin.args[0] + 1)

    edge = margin.isf(0.005)
    both = integrate.quad(given_first, edge, np.inf)[0]
    assert_frequency((u[:2].min(axis=0) > 0.995).sum(), PATHS, both)


def test_frank_s_tau_is_the_debye_integral_and_may_be_negative_for_two():
    for theta in (0.01, 0.06, 3.0, 40.0):
        debye = integrate.quad(lambda x: x / np.expm1(x), 0, theta)[0] / theta
        assert frank_tau(theta) == pytest.approx(1 - 4 * (1 - debye) / theta, abs=1e-9)
    assert_tau(uniforms(Archimedean("frank", matrix(-0.4), "ab")), matrix(-0.4))


def test_the_bayesian_copula_mixes_over_scipy_s_inverse_wishart():
    prior, observed = matrix(0.25, 3), np.array([[1, -0.8, 0.5], [-0.8, 1, -0.2], [0.5, -0.2, 1]])
    z = BayesianGaussian(prior, observed, 3).scores(path_streams((1, 2), np.arange(PATHS)))
    drawn = stats.invwishart(3 + 3 + 2, prior + 2 * observed).rvs(400_000, random_state=1)
    sd = np.sqrt(np.einsum("nii->ni", drawn))
    rho = drawn / sd[:, :, None] / sd[:, None, :]
    assert_mean(z[:, None] * z[None], rho.mean(axis=0), errors=5)
    assert_mean((z[:, None] * z[None]) ** 2, 1 + 2 * (rho**2).mean(axis=0), errors=5)


def test_taus_that_no_tree_has_are_averaged_with_a_warning():
    tau = np.array([[1, 0.6, 0.1], [0.6, 1, 0.3], [0.1, 0.3, 1]])
    with pytest.warns(distmc.DistmcWarning, match="averaged"):
        copula = Archimedean("gumbel", tau, "abc")
    assert_tau(uniforms(copula), np.array([[1, 0.6, 0.2], [0.6, 1, 0.2], [0.2, 0.2, 1]]))


@pytest.mark.parametrize(("tau", "message"), [(-0.3, "no negative"), (0.999, "comonotonic")])
def test_a_tau_out_of_reach_is_refused(tau, message):
    with pytest.raises(distmc.InputError, match=message):
        Archimedean("clayton", matrix(tau), "ab")


def test_a_negative_estimate_is_taken_as_independence():
    with pytest.warns(distmc.DistmcWarning, match="from -0.2 to 0"):
        assert_tau(uniforms(Archimedean("gumbel", matrix(-0.2), "ab", estimated=True)), matrix(0))
