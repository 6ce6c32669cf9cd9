"""The business units of a group, the firms that they merge into, and the VaR of their losses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from distmc.groups.valuation import Firm
from distmc.inputs.table import Column, Table

UNITS = (
    Column("unit", "label", unique=True, aliases=("name", "id")),
    Column("value", "number", minimum=0),
    Column("volatility", "number", minimum=0),
    Column("tax", "fraction"),
    Column("default_cost", "fraction"),
)


@dataclass(frozen=True)
class Units:
    """Unit i's cash flow at maturity T has the mean valueᵢ (1 + r)^T and the sd volatilityᵢ √T."""

    names: list[str]
    value: np.ndarray
    volatility: np.ndarray
    tax: np.ndarray
    default_cost: np.ndarray
    correlation: np.ndarray
    rate: float
    maturity: float

    @classmethod
    def of(cls, table: Table, correlation: np.ndarray, rate: float, maturity: float) -> "Units":
        value, volatility, tax, cost = (table.frame[each.name].to_numpy() for each in UNITS[1:])
        table.refuse(value == 0, "value", "is not above 0. Give the cash flow's value today.")
        table.refuse(
            volatility <= 1e-6 * value,
            "volatility",
            "leaves no risk. Give a yearly standard deviation, as an amount like `value`.",
        )
        table.refuse(
            (tax + cost > 1) | (tax == 1),
            "tax",
            "and the default cost would take more than all of the cash flow. Lower one of them.",
        )
        names = table.frame["unit"].tolist()
        return cls(names, value, volatility, tax, cost, correlation, rate, maturity)

    @property
    def discount(self) -> float:
        return (1 + self.rate) ** -self.maturity

    def covariance(self, some: Sequence[int], others: Sequence[int]) -> float:
        """Of two sets of units' cash flows at maturity."""
        pairs = self.correlation * np.outer(self.volatility, self.volatility)
        return float(pairs[np.ix_(some, others)].sum()) * self.maturity

    def firm(self, members: Sequence[int]) -> Firm:
        """The merger of some units; its tax rate and default cost are theirs, weighted by value."""
        value = self.value[list(members)]
        mean = float(value.sum()) / self.discount
        # Units that offset each other perfectly would leave a zero to divide by.
        sd = math.sqrt(max(self.covariance(members, members), (1e-7 * mean) ** 2))
        rates = (each[list(members)] for each in (self.tax, self.default_cost))
        return Firm(mean, sd, *(float(np.average(each, weights=value)) for each in rates))

    def value_at_risk(self, members: Sequence[int], level: np.ndarray, *, pooled: bool) -> float:
        """The floor on some units' equity: the VaR of one year's loss, and at least 0.

        Pooled, it is that of their sum at the highest of their levels; otherwise the sum of theirs.
        """
        if not pooled:
            return sum(self.value_at_risk([each], level, pooled=True) for each in members)
        firm, z = self.firm(members), float(special.ndtri(level[list(members)].max()))
        return max(z * firm.sd / math.sqrt(self.maturity) - firm.mean / self.maturity, 0.0)
