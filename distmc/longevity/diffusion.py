"""Moments of dy = a y dt + σ dW, or σ √y dW, and of the integral of y.

Mortality is such a process with a > 0, and the random part of the short rate one with a ≤ 0.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

# The closed forms cancel badly as a goes to 0; this rule is exact to rounding up to |a| t = 60.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def span(growth: ArrayLike, years: ArrayLike) -> np.ndarray:
    """X = (exp(a t) − 1) / a: what a unit of y today adds to the integral over t years."""
    return np.asarray(years) * special.exprel(np.multiply(growth, years))


class Noise(NamedTuple):
    """The covariances of y(t) and its integral for σ = 1; per unit of y(0) under a square root."""

    level: np.ndarray
    cross: np.ndarray
    integral: np.ndarray

    def variance(self, loading: ArrayLike) -> np.ndarray:
        """Of the integral plus `loading` times y(t)."""
        return self.integral + np.multiply(loading, 2 * self.cross + self.level * loading)


def noise(growth: float, years: ArrayLike, *, square_root: bool = False) -> Noise:
    """The covariances after each of `years`."""
    distinct, place = np.unique(years, return_inverse=True)
    length = distinct[:, None]
    left = length * (_NODES + 1) / 2  # the time from a shock to the end
    weight = length * _WEIGHTS / 2 * (np.exp(growth * (length - left)) if square_root else 1.0)
    on_level, on_integral = np.exp(growth * left), span(growth, left)
    products = on_level**2, on_level * on_integral, on_integral**2
    return Noise(*((weight * each).sum(axis=1)[place] for each in products))
