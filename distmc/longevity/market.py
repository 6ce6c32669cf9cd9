"""The cohorts and the rates together, and what a payment of 1 is worth under them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distmc.errors import InputError, located, suggest
from distmc.inputs.table import Column, Table, fold, fold_header
from distmc.longevity.mortality import PROCESSES, Mortality, exponent
from distmc.longevity.rates import Rates

COHORTS = (
    Column("cohort", "label", unique=True),
    Column("process", "label", required=False),
    Column("growth", "number", minimum=0),
    Column("volatility", "number", minimum=0),
    Column("intensity", "number", minimum=0),
    Column("risk_premium", "number", required=False),
)
NO_COHORT = -1


class Claims(NamedTuple):
    """Payments of 1, each on its `date` to a survivor of its `cohort`, or to anyone."""

    cohort: np.ndarray  # index, or NO_COHORT for a plain bond
    date: np.ndarray  # years from today


class Prices(NamedTuple):
    """Today's log S and log B of each claim, and by how much each falls with its risk factor."""

    log_survival: np.ndarray
    log_discount: np.ndarray
    on_mortality: np.ndarray
    on_rate: np.ndarray

    @property
    def value(self) -> np.ndarray:
        return np.exp(self.log_survival + self.log_discount)

    def greeks(self) -> dict[str, np.ndarray]:
        """The first two derivatives in λ and in the short rate."""
        return {
            f"{name}_{risk}": self.value * (-loading) ** order + 0.0
            for risk, loading in (("mortality", self.on_mortality), ("rates", self.on_rate))
            for order, name in ((1, "delta"), (2, "gamma"))
        }


@dataclass(frozen=True)
class Market:
    names: list[str]
    cohorts: list[Mortality]
    rates: Rates

    @classmethod
    def of(cls, table: Table, rates: Rates) -> "Market":
        known = {fold_header(name): name for name in PROCESSES} | {"ou": PROCESSES[0]}
        cohorts = []
        for row, cells in zip(table.frame.index, table.frame.to_dict("records"), strict=True):
            with located(f"{table.source}, row {row}"):
                process = known.get(fold_header(cells["process"].replace("–", "-")))
                numbers = {each.name: cells[each.name] for each in COHORTS if each.numeric}
                cohorts.append(Mortality(process=process or cells["process"], **numbers))
        return cls(table.frame["cohort"].tolist(), cohorts, rates)

    def index(self, name: str) -> int:
        """The place of a cohort, named in any letter case; 1945.0 is 1945."""
        if name in self.names:
            return self.names.index(name)
        wanted, *folded = (fold(each).removesuffix(".0") for each in (name, *self.names))
        if wanted not in folded:
            raise InputError(f"there is no cohort '{name}'. {suggest(name, self.names)}")
        return folded.index(wanted)

    def exponents(self, cohort: np.ndarray, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The risk-neutral α and X of each claim with `years` to run; zeros for a plain bond."""
        constant, loading = np.zeros((2, len(years)))
        for index, model in enumerate(self.cohorts):
            own = cohort == index
            constant[own], loading[own] = exponent(model.risk_neutral(), years[own])
        return constant, loading

    def prices(self, claims: Claims) -> Prices:
        constant, loading = self.exponents(*claims)
        intensity = np.array([model.intensity for model in self.cohorts])[claims.cohort]
        log_survival = constant - loading * intensity
        for place in np.flatnonzero(log_survival > 0)[:1]:
            raise InputError(
                f"cohort '{self.names[claims.cohort[place]]}' has a survival probability above 1 "
                f"at {claims.date[place]:g} years. Lower its volatility, shorten that maturity, or "
                f"use the feller process."
            )
        rates = self.rates
        return Prices(
            log_survival, rates.curve.log_price(claims.date), loading, rates.loading(claims.date)
        )
