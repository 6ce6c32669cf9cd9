"""The keys of `levy_frailty`: the Marshall–Olkin law built from subordinators."""

from typing import Literal

import numpy as np
from pydantic import field_validator

from distmc.credit.bands import band
from distmc.credit.defaults import DefaultModel, Population
from distmc.credit.frailty_sampler import Frailty, FrailtySampler
from distmc.credit.obligors import Dates
from distmc.inputs.table import Column
from distmc.settings import Fraction, Positive, Settings


def log_expm1(x: np.ndarray) -> np.ndarray:
    """log(eˣ − 1) for x ≥ 0, without overflow; −inf at 0."""
    with np.errstate(divide="ignore"):
        return x + np.log(-np.expm1(-x))


class GammaFactor(Settings):
    """A gamma subordinator, of Laplace exponent c log(1 + u/eta). `eta` cancels out of the law."""

    share: Fraction
    subordinator: Literal["gamma"]
    by: str | None = None
    c: Positive
    eta: Positive = 1.0


class LevyFrailty(DefaultModel):
    name: Literal["levy_frailty"]
    factors: dict[str, GammaFactor] = {}

    @field_validator("factors")
    @classmethod
    def _shares_fit(cls, factors: dict[str, GammaFactor]) -> dict[str, GammaFactor]:
        total = sum(factor.share for factor in factors.values())
        if total > 1 + 1e-12:
            raise ValueError(f"the shares add up to {total:g}. Lower them to a sum of 1 or less.")
        return factors

    def columns(self) -> list[Column]:
        return [Column(factor.by, "label") for factor in self.factors.values() if factor.by]

    def sampler(self, population: Population, dates: Dates) -> FrailtySampler:
        obligors = population.obligors
        names: list[str] = []
        activity: list[float] = []
        unit: list[float] = []
        log_loading = np.empty((len(obligors), len(self.factors)))
        index = np.empty(log_loading.shape, np.int64)
        for term, (name, factor) in enumerate(sorted(self.factors.items())):
            group, labels = obligors.groups(factor.by)
            index[:, term] = len(names) + group
            log_loading[:, term] = log_expm1(factor.share * obligors.hazard / factor.c)
            names += [f"{name}: {label}" for label in labels] if factor.by else [name]
            activity += [factor.c] * len(labels)
            unit += [1 / factor.eta] * len(labels)
        own_share = max(1 - sum(factor.share for _, factor in sorted(self.factors.items())), 0.0)
        drift = own_share * obligors.hazard
        frailty = Frailty(names, np.array(activity), np.array(unit), drift, log_loading, index)
        banding = band(population.reference, list(index.T), np.empty((len(obligors), 0)))
        return FrailtySampler(frailty, banding, dates, obligors.hazard, obligors.certain)
