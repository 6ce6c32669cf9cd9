"""Print and draw the standard error at m periods a year, as a share of that at one.

python examples/calibration_precision/plot.py calibration_precision.zarr [picture.png]
"""

import sys

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

import distmc

YEARS = 10
SCENARIO = r"(?:obligors=(?P<obligors>\d+), )?variance=(?P<variance>\S+) \S+, per_year=(?P<m>\d+)"


def law(per_year: np.ndarray) -> np.ndarray:
    return np.sqrt((YEARS - 1) / (per_year * YEARS - 1))


def ratios(cube: str) -> pd.DataFrame:
    errors = distmc.open_cube(cube).stats().query("measure == 'sd' and scenario != 'base'")
    keys = errors["scenario"].str.extract(SCENARIO).astype(float).fillna(np.inf)
    table = errors.assign(**keys, volatility=np.sqrt(keys["variance"]))
    wide = table.pivot(index=["portfolio", "obligors", "volatility"], columns="m", values="value")
    return wide.div(wide[1], axis=0)


def draw(table: pd.DataFrame, picture: str) -> None:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    volatilities = sorted(table.index.unique("volatility"))
    colours = dict(zip(volatilities, colormaps["viridis"](np.linspace(0, 0.9, 7)), strict=True))
    panels = [("exponential", np.inf), ("linear", np.inf), ("exponential", 1000)]
    for axes, (estimator, obligors) in zip(figure.subplots(1, 3, sharey=True), panels, strict=True):
        for volatility, row in table.loc[estimator, obligors].iterrows():
            axes.plot(row.dropna(), ".-", color=colours[volatility], label=f"σ₁ = {volatility:g}")
        per_year = np.linspace(1, 12, 100)
        axes.plot(per_year, law(per_year), "r--", label="√((n − 1)/(mn − 1))")
        size = "no count noise" if np.isinf(obligors) else f"{obligors:,} obligors"
        axes.set(title=f"{estimator}, {size}", xlabel="periods a year, m", ylim=(0, 1.1))
        axes.set_xticks([1, 2, 4, 6, 8, 10, 12])
    figure.axes[0].set_ylabel("standard error, against yearly counts")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right", frameon=False)
    figure.savefig(picture, dpi=85)


if __name__ == "__main__":
    found = ratios(sys.argv[1] if sys.argv[1:] else "calibration_precision.zarr")
    print(found.round(3).to_string(na_rep=""))
    print("The law:", law(found.columns.to_numpy()).round(3))
    if sys.argv[2:]:
        draw(found, sys.argv[2])
