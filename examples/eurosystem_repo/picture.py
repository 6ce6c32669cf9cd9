"""Draw tails.png, from the cube named on the command line."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import distmc

LABELS = {
    "base": "ordered factors",
    "netted": "ordered factors, netted",
    "levy_frailty": "Lévy frailty",
    "gaussian": "Gaussian copula",
}


def main(cube: str) -> None:
    total = distmc.open_cube(cube)["repo"]["loss"].sum("segment")
    figure = Figure(figsize=(6.5, 3.6), layout="constrained")
    axes, grid = figure.subplots(), np.geomspace(1, 2e5, 200)
    for scenario, label in LABELS.items():
        loss = np.sort(total.sel(scenario=scenario).to_numpy().ravel())
        axes.loglog(grid, 1 - np.searchsorted(loss, grid, side="right") / len(loss), label=label)
    axes.set(xlabel="loss in one year, millions", ylabel="probability of a larger loss")
    axes.set(ylim=(1e-5, 0.1), title="The same PDs under three models of default times")
    axes.legend(frameon=False)
    figure.savefig(Path(__file__).parent / "tails.png", dpi=90)


if __name__ == "__main__":
    main(*sys.argv[1:])
