"""The exact mean and covariance of claims' discounted values at a horizon."""

import numpy as np

from distmc.longevity.diffusion import span
from distmc.longevity.market import NO_COHORT, Claims, Market
from distmc.longevity.mortality import exponent
from distmc.longevity.path_kernels import Dynamics


def expected_values(claims: Claims, market: Market, horizon: float) -> np.ndarray:
    """Under the real-world measure. Without a risk premium these are today's prices."""
    time = np.minimum(claims.date, horizon)
    log_mean, final = market.exponents(claims.cohort, claims.date - time)
    for index, model in enumerate(market.cohorts):
        own = claims.cohort == index
        constant, loading = exponent(model, time[own], final[own])
        log_mean[own] += constant - loading * model.intensity
    return np.exp(log_mean + market.rates.curve.log_price(claims.date))


def log_covariance(
    claims: Claims, market: Market, model: Dynamics, ends: np.ndarray, horizon: float
) -> np.ndarray:
    """Of the values' logarithms, which are jointly normal if no cohort is Feller."""
    time = np.minimum(claims.date, horizon)
    since = time[:, None] - ends  # (claims, steps)
    felt = since >= 0

    def covariance(factor: np.ndarray, growth: np.ndarray, final: np.ndarray) -> np.ndarray:
        later = span(growth, since) + final[:, None] * np.exp(growth * since)
        by_level = model.spread.T[factor] * (model.slope.T[factor] + later)
        loadings = np.hstack([by_level * felt, model.residual.T[factor] * felt])
        return loadings @ loadings.T

    cohort, left, rates = claims.cohort, claims.date - time, market.rates
    growth = np.array([each.growth for each in market.cohorts])[cohort, None]
    mortal = cohort != NO_COHORT
    correlation = (model.mixing @ model.mixing)[np.ix_(cohort, cohort)] * np.outer(mortal, mortal)
    of_lives = correlation * covariance(cohort, growth, market.exponents(cohort, left)[1])
    rate = np.full_like(cohort, len(market.cohorts))
    return of_lives + covariance(rate, np.array(-rates.mean_reversion), rates.loading(left))
