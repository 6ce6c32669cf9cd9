"""Print Table 1.3 of the thesis beside ours, and draw it: python table.py CUBE"""

import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import distmc
from distmc.reserving import chain_ladder

HERE = Path(__file__).parent


def main(cube: str) -> None:
    figures = distmc.open_cube(cube).stats(segment="total", horizon="ultimate")
    figures = figures[figures["level"].isna() | (figures["level"] == 0.995)]
    ours = figures.pivot(index="scenario", columns="measure", values="value") / 1e6
    table = pd.read_csv(HERE / "table_1_3.csv")
    names = [f"table[process=none, prior={row.prior}, cv={row.cv:g}]" for row in table.itertuples()]
    for measure in ("mean", "var"):
        table[f"our {measure}"] = ours.loc[names, measure].round(1).to_numpy()
    print(table[["prior", "cv", "our mean", "mean", "our var", "var"]].to_string(index=False))

    ladder = chain_ladder(HERE / "paid.csv", cumulative=False).loc["total", "reserve"] / 1e6
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    for axes, (prior, rows) in zip(
        figure.subplots(1, 2, sharey=True), table.groupby("prior"), strict=True
    ):
        axes.axhline(ladder, color="grey", linestyle=":", label="chain ladder")
        for measure, label in (("var", "99.5% quantile"), ("mean", "mean")):
            axes.semilogx(rows["cv"], rows[f"our {measure}"], ".-", label=label)
            published = "published" if measure == "mean" else None
            axes.semilogx(rows["cv"], rows[measure], "ko", fillstyle="none", label=published)
        axes.set(title=f"{prior} prior", xlabel="prior cv")
    figure.axes[0].set_ylabel("future payments, € million")
    figure.axes[0].legend(frameon=False)
    figure.savefig(HERE / "table_1_3.png", dpi=100)


if __name__ == "__main__":
    main(sys.argv[1])
