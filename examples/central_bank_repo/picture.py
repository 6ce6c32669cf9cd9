"""Print Example 3's table and draw sweep.png, from the cube named on the command line."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import distmc
from distmc.default_times import DefaultTimes

RHOS = [0, 0.1, 0.3, 0.5, 0.9, 1]
PAIR = pd.DataFrame({"id": ["counterparty", "issuer"], "hazard": [0.05, 0.2]})


def one_pair(model: dict) -> float:
    """Eq. 4, in basis points."""
    law = DefaultTimes(PAIR, model)
    return 1e4 * law.double_default("counterparty", "issuer", horizon=1, liquidation=0.08)


def main(cube: str) -> None:
    doubles = distmc.open_cube(cube)["repo"]["defaults"]
    chance = (doubles > 0).mean(["horizon", "path"]).to_series()
    table = pd.DataFrame(
        {
            window: {rho: chance[f"ordered[window={window}, rho={rho}]"] for rho in RHOS}
            for window in ("after", "either_side")
        }
    )
    print(table.T.rename_axis(columns="rho").to_string(float_format="%.5f"))
    grid = np.linspace(0, 1, 101)
    hump = [one_pair({"name": "gaussian_copula", "correlation": each}) for each in grid]
    print(f"The Gaussian copula peaks at {max(hump):.1f} bp, at {grid[np.argmax(hump)]:.2f}.")

    figure = Figure(figsize=(8, 3.3), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(RHOS, 1e4 * table["after"], marker="o")
    left.set(title="Ordered factor: five pairs, three years", xlabel="ρ", ylim=0)
    left.set_ylabel("P(a double default), bp")
    right.plot(grid, hump, color="C1")
    right.set(title="Gaussian copula: one pair, one year", xlabel="asset correlation", ylim=0)
    figure.savefig(Path(__file__).parent / "sweep.png", dpi=90)


if __name__ == "__main__":
    main(*sys.argv[1:])
