"""Print Tables 3.1 to 3.4 beside ours, and draw each structure's value against the correlation.

python examples/financial_group/tables.py [picture.png]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from distmc import DistmcWarning, groups

HERE = Path(__file__).parent
BASE = {
    "units": HERE / "units.csv",
    "rate": 0.05,
    "maturity": 10,
    "correlation": 0.5,
    "level": 0.99,
}
HOLDING, TWO_LEVELS = {"form": "holding"}, {"form": "holding", "level": {"H": 0.995, "S": 0.99}}
CONSOLIDATED = HOLDING | {"floor": "consolidated"}
# Each case's keys, and the principals that the thesis found among whole numbers.
CASES = {
    "stand-alone 99%": ({}, [107, 107]),
    "stand-alone 99.5%": ({"level": 0.995}, [97, 97]),
    "horizontal": ({}, [107, 107]),
    "integrated": ({"form": "integrated"}, [234]),
    "integrated undiversified": ({"form": "integrated", "diversification": False}, [209]),
    "consolidated": (CONSOLIDATED, [58, 297]),
    "non-operating": (CONSOLIDATED | {"units": HERE / "small_holding.csv"}, [0, 230]),
    "solo mutual": (HOLDING | {"guarantee": "mutual"}, [105, 105]),
    "two levels mutual": (TWO_LEVELS | {"guarantee": "mutual"}, [95, 106]),
    "two levels one-way": (TWO_LEVELS, [95, 106]),
}
SWEPT = ["consolidated", "solo mutual", "integrated", "horizontal", "integrated undiversified"]


def cells() -> pd.DataFrame:
    """Each published cell, ours at the published principals, and whether they agree."""
    table = pd.read_csv(HERE / "published.csv", dtype=str)
    for case, (keys, principals) in CASES.items():
        found = groups.structure(**BASE | keys, principals=principals)
        for row in table[table["case"] == case].itertuples():
            figures = found.group if row.firm == "group" else found.firms.loc[row.firm]
            table.loc[row.Index, "ours"] = figures[row.figure]
    last_digit = 10.0 ** -table["published"].str.split(".").str[1].str.len()
    return table.assign(
        agrees=(table["ours"] - table["published"].astype(float)).abs() <= last_digit
    )


def optima() -> pd.DataFrame:
    rows = {}
    for case, (keys, principals) in CASES.items():
        best = groups.structure(**BASE | keys)
        value = best.firms["value"].iloc[0] if "stand-alone" in case else best.group["value"]
        rows[case] = principals, best.firms["principal"].round(2).tolist(), round(value, 2)
    return pd.DataFrame(rows, ["published principals", "best principals", "best value"]).T


def draw(picture: str) -> None:
    correlations = np.linspace(0, 1, 11)
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    for case in SWEPT:
        keys = BASE | CASES[case][0]
        swept = [groups.structure(**keys | {"correlation": each}).group for each in correlations]
        left.plot(correlations, [each["value"] for each in swept], label=case)
        right.plot(correlations, [each["default_costs"] for each in swept])
    left.set(xlabel="correlation of the units", ylabel="best value")
    right.set(xlabel="correlation of the units", ylabel="expected default costs", ylim=0)
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    warnings.simplefilter("ignore", DistmcWarning)  # README.md explains the one certain default
    table = cells()
    shown = table.assign(agrees=np.where(table["agrees"], "", "differs"))
    print(shown.rename(columns={"agrees": ""}).round(4).to_string(index=False))
    print(f"\n{table['agrees'].sum()} of {len(table)} cells agree to the last printed digit.\n")
    print(optima().to_string())
    if sys.argv[1:]:
        draw(sys.argv[1])
