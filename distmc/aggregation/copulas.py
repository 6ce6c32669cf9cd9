"""The copulas, as sources of scores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from distmc.aggregation import copula_kernels as kernels
from distmc.errors import InputError, warn
from distmc.sampling.mixing import symmetric_root

_MOST_TAU = 0.99
_MOST_OUTER_FRANK_TAU = 0.65  # a nested Frank path costs exp(θ)/θ draws for its outer θ
_LEAST_TAU = 1e-4  # less is taken as independence


class Copula(Protocol):
    @property
    def correlation(self) -> np.ndarray:
        """The matrix that the square-root formula is given."""

    def scores(self, streams: np.ndarray) -> np.ndarray:
        """Shape (risks, paths). A high score is a high loss."""


def correlation_of(tau: np.ndarray) -> np.ndarray:
    """The correlation at which a Gaussian or t copula has Kendall's `tau`."""
    return np.sin(np.pi / 2 * tau)


def tau_of(correlation: np.ndarray) -> np.ndarray:
    return 2 / np.pi * np.arcsin(correlation)


@dataclass(frozen=True)
class Elliptical:
    correlation: np.ndarray
    dof: float = 0.0  # 0 for the Gaussian

    def scores(self, streams: np.ndarray) -> np.ndarray:
        size = len(self.correlation)
        out, root = np.empty((size, len(streams))), symmetric_root(self.correlation)
        if np.all(self.correlation == 1):  # exactly comonotonic, whatever the root's rounding
            root = np.full((size, size), size**-0.5)
        kernels.elliptical_scores(root, self.dof, streams, np.empty(size), out)
        return out


@dataclass(frozen=True)
class BayesianGaussian:
    """The posterior of a correlation matrix after `observations` periods."""

    prior: np.ndarray
    observed: np.ndarray
    observations: int

    @property
    def correlation(self) -> np.ndarray:
        return (self.prior + (self.observations - 1) * self.observed) / self.observations

    def scores(self, streams: np.ndarray) -> np.ndarray:
        size = len(self.prior)
        out, scratch = np.empty((size, len(streams))), np.empty((size + 2, size))
        dof = float(self.observations + size + 2)
        kernels.inverse_wishart_scores(symmetric_root(self.correlation), dof, streams, scratch, out)
        return out


def frank_tau(theta: float) -> float:
    """1 − 4 (1 − D₁(θ)) / θ, with Debye's function written by the dilogarithm."""
    if theta < 0.05:
        return theta / 9 - theta**3 / 900
    below_one = -math.expm1(-theta)
    integral = np.pi**2 / 6 + theta * math.log(below_one) - special.spence(below_one)
    return float(1 - 4 * (1 - integral / theta) / theta)


def _theta(family: str, tau: float) -> float:
    if family == "frank":
        from scipy.optimize import brentq  # slow to import

        return float(brentq(lambda theta: frank_tau(theta) - tau, 0, 1000, xtol=1e-13))
    return 2 * tau / (1 - tau) if family == "clayton" else 1 / (1 - tau)


class Archimedean:
    """Exchangeable if all of `tau` are equal; otherwise nested, the closest risks innermost."""

    def __init__(
        self, family: str, tau: np.ndarray, risks: Sequence[str], *, estimated: bool = False
    ) -> None:
        # Frank's copula of two risks is its own mirror image with θ negated.
        self._mirrored = family == "frank" and len(tau) == 2 and tau[0, 1] < 0
        wanted = np.abs(tau) if self._mirrored else tau
        fitted = _nested(wanted)
        if estimated:  # from a few periods, independent risks come out negative half of the time
            fitted = np.maximum(fitted, 0)
        if fitted.min() < -_LEAST_TAU:
            raise InputError(
                f"a {family} copula has no negative dependence, and tau is {fitted.min():.3g}. "
                f"Use gaussian or t, or give a tau of 0 or more."
            )
        if np.abs(fitted - wanted).max() > 1e-9:
            one, other = np.unravel_index(np.abs(fitted - wanted).argmax(), tau.shape)
            warn(
                f"a nested {family} copula cannot give each pair its own tau, so it is averaged: "
                f"that of '{risks[one]}' and '{risks[other]}' moves from {wanted[one, other]:.3g} "
                f"to {fitted[one, other]:.3g}. `distmc check` shows them all."
            )
        self.correlation = correlation_of(tau if self._mirrored else fitted)
        self._nest = _nest(family, fitted)

    def scores(self, streams: np.ndarray) -> np.ndarray:
        out = np.empty((len(self.correlation), len(streams)))
        kernels.archimedean_scores(self._nest, streams, np.empty(len(self._nest.theta)), out)
        if self._mirrored:
            out[1] *= -1
        return out


def _nested(tau: np.ndarray) -> np.ndarray:
    """The matrix of the tree that average linkage finds; `tau` itself if it is a tree's."""
    fitted, groups = np.eye(len(tau)), [[risk] for risk in range(len(tau))]
    while len(groups) > 1:
        pairs = ((a, b) for index, a in enumerate(groups) for b in groups[index + 1 :])
        a, b = max(pairs, key=lambda pair: tau[np.ix_(*pair)].mean())
        fitted[np.ix_(a, b)] = fitted[np.ix_(b, a)] = round(tau[np.ix_(a, b)].mean(), 12)
        groups = [*(group for group in groups if group not in (a, b)), a + b]
    return fitted


def _nest(family: str, tau: np.ndarray) -> kernels.Nest:
    """From the weakest tie to the strongest, each set of risks at least that close is a node."""
    apart = ~np.eye(len(tau), dtype=bool)
    if tau[apart].max(initial=0) > _MOST_TAU:
        raise InputError(f'tau is above {_MOST_TAU}. Lower it, or use copula = "comonotonic".')
    levels: list[float] = []
    parent: list[int] = []
    node_of_risk = np.full(len(tau), -1)
    for level in np.unique(tau[apart & (tau >= _LEAST_TAU)]):
        tied = np.flatnonzero(((tau == level) & apart).any(axis=1))
        for members in np.unique(tau[tied] >= level, axis=0):
            parent.append(int(node_of_risk[members][0]))
            node_of_risk[members] = len(levels)
            levels.append(float(level))
    if family == "frank" and any(
        levels[node] > _MOST_OUTER_FRANK_TAU for node in parent if node >= 0
    ):
        raise InputError(
            f"a nested frank copula needs all but its innermost tau at {_MOST_OUTER_FRANK_TAU} or "
            f"less. Give one tau for all, or use another copula."
        )
    theta = np.array([_theta(family, level) for level in levels], np.float64)
    code = {"clayton": kernels.CLAYTON, "gumbel": kernels.GUMBEL, "frank": kernels.FRANK}[family]
    return kernels.Nest(code, theta, np.array(parent, np.int64), node_of_risk)
