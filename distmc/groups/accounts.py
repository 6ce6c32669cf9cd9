"""The tables that describe a valued structure."""

import numpy as np
import pandas as pd
from scipy import stats

from distmc.errors import warn
from distmc.groups.arrangement import Arrangement
from distmc.groups.normal import joint_below
from distmc.groups.valuation import threshold

_CERTAIN = 1 - 1e-5
_COLUMNS = [
    *("value", "principal", "debt", "equity", "floor", "leverage", "tax_savings", "default_costs"),
    *("default_probability", "rescue_probability", "recovery", "spread"),
]


def firm_table(structure: Arrangement) -> pd.DataFrame:
    """One row a firm. A floor that two firms meet together is only in the group's figures."""
    table = pd.DataFrame(structure.figures(), pd.Index(structure.names, name="firm"))
    table["principal"], table["floor"] = structure.principal, np.nan
    if structure.keys.floor != "consolidated":
        table["floor"] = _floors(structure)
    if structure.keys.principals is None:
        for name in table.index[table["default_probability"] > _CERTAIN]:
            warn(
                f"'{name}' is worth most with so much debt that it pays no tax and defaults for "
                f"certain; any larger principal is as good. Raise its floor or its default cost."
            )
    table["at_risk"] = table["principal"] * table["default_probability"]
    return _with_ratios(table, structure)[_COLUMNS]


def group_figures(structure: Arrangement) -> pd.Series:
    """The firms together. A default or rescue is that of any firm; a joint one, of all."""
    firms = pd.DataFrame(structure.figures()).assign(principal=structure.principal)
    total = firms.assign(at_risk=firms["principal"] * firms["default_probability"]).sum()
    total["floor"] = sum(_floors(structure))
    total["default_probability"], every = _any_and_all(structure, firms["default_probability"])
    row = _with_ratios(total.to_frame().T, structure).assign(joint_default_probability=every)
    return row[[*_COLUMNS[:9], "joint_default_probability", *_COLUMNS[9:]]].iloc[0].rename(None)


def _floors(structure: Arrangement) -> list[float]:
    return [floor.amount for place, _ in structure.circles() for floor in structure.floors(place)]


def _with_ratios(table: pd.DataFrame, structure: Arrangement) -> pd.DataFrame:
    units, principal = structure.units, table["principal"]
    promised = principal.where(principal > 0) / table["debt"]
    return table.assign(
        value=table["debt"] + table["equity"],
        leverage=principal / (principal + table["equity"]),
        recovery=table["recovered"] / table["at_risk"].where(table["at_risk"] > 1e-12 * principal),
        spread=promised ** (1 / units.maturity) - 1 - units.rate,
    )


def _any_and_all(structure: Arrangement, chances: pd.Series) -> tuple[float, float]:
    """A firm that can rescue another is solvent, so guarantees leave joint default as it is."""
    units, members = structure.units, structure.members
    firms = list(map(units.firm, members))
    limits = zip(firms, structure.principal, structure.debt, strict=True)
    z = np.array([(threshold(*each) - each[0].mean) / each[0].sd for each in limits])
    sd = np.array([firm.sd for firm in firms])
    matrix = np.array([[units.covariance(a, b) for a in members] for b in members]) / np.outer(
        sd, sd
    )
    if len(firms) == 1:
        return chances.sum(), chances.sum()
    if len(firms) == 2:
        both = max(float(joint_below(z[0], z[1], np.clip(matrix[0, 1], -1 + 1e-15, 1 - 1e-15))), 0)
        return chances.sum() - both, both
    law = stats.multivariate_normal(cov=matrix, allow_singular=True, seed=0)
    return 1 - law.cdf(-z), law.cdf(z)
