"""Print Tables 4.1 and 4.2 beside ours, the hedges, and the capital that each removes.

python examples/longevity_hedge/tables.py longevity_hedge.zarr
"""

import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import pandas as pd

import distmc
from distmc import longevity

HERE = Path(__file__).parent
MEN_OF_1945 = longevity.Mortality(growth=0.1094, volatility=0.0007, intensity=0.00885)
RATES = {"curve": HERE / "curve.csv", "mean_reversion": 0.0272, "volatility": 0.0065}


def beside(ours: pd.DataFrame, file: str) -> None:
    published = pd.read_csv(HERE / file, index_col="maturity")
    ours = ours.loc[published.index].set_axis(published.columns, axis=1)
    print(ours.round(5).to_string())
    gaps = (ours - published).abs().max()
    print("Largest gap to the thesis:", ", ".join(f"{k} {gap:.1e}" for k, gap in gaps.items()))


def main(cube: str) -> None:
    years, greeks = range(1, 36), ["delta_mortality", "gamma_mortality"]
    random = longevity.term_structure(MEN_OF_1945, years)[["survival", *greeks]]
    fixed = longevity.term_structure(replace(MEN_OF_1945, volatility=0.0), years)[greeks]
    print("Table 4.1")
    beside(pd.concat([random, fixed], axis=1), "table_4_1.csv")

    print("\nTable 4.2, whose Delta and Gamma are the plain bond's")
    both = longevity.term_structure(MEN_OF_1945, years, rates=RATES)
    of_bond = both[["delta_rates", "gamma_rates"]].div(both["survival"], axis=0)
    beside(pd.concat([both["price"], of_bond], axis=1), "table_4_2.csv")

    figures = distmc.open_cube(cube).stats(scenario="base", segment="total")
    capital = figures.query("measure == 'capital'").set_index(["risk", "portfolio"])["value"]
    risks = tomllib.loads((HERE / "study.toml").read_text(encoding="utf-8"))["risks"]
    for name, risk in risks.items():
        print(f"\n{name}: the unhedged capital is {capital[name, 'unhedged']:.5f}")
        rates = RATES if "rates" in risk else None
        for label, keys in risk["hedges"].items():
            found = longevity.hedge(HERE / "endowment.csv", MEN_OF_1945, rates=rates, **keys)
            units = ", ".join(
                f"{row.units:.3f} × {row.maturity:g} y {row.instrument}"
                for row in found.holdings.itertuples()
            )
            removed = 1 - capital[name, label] / capital[name, "unhedged"]
            cost = found.sensitivities.loc["net", "value"]
            print(f"  {label}: removes {removed:.2%} at a net cost of {cost:.3f}\n    {units}")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "longevity_hedge.zarr")
