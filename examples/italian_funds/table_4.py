"""Print our figures beside the paper's Table 4, as Markdown."""

import tempfile
from pathlib import Path

import pandas as pd

import distmc

HERE = Path(__file__).parent

study = distmc.Study(HERE / "study.toml")
with tempfile.TemporaryDirectory() as folder:
    figures = distmc.run(study, folder).stats().set_index(["scenario", "portfolio", "measure"])

print(
    "| Setting | Fund | Mean: paper | ours | 99.5%: paper | ours | exact | Level of the paper's |"
)
print("|---|---|--:|--:|--:|--:|--:|--:|")
for row in pd.read_csv(HERE / "table_4.csv").sort_values("setting", kind="stable").itertuples():
    scenario = "base" if row.setting == "mixed" else row.setting
    mean, var = (figures.loc[scenario, row.portfolio, measure] for measure in ("mean", "var"))
    law = distmc.exact.loss_law(study, scenario=scenario, portfolio=row.portfolio, unit=0.002)
    print(
        f"| {row.setting} | {row.portfolio} | {row.mean:.3f} | {mean['value']:.3f} "
        f"| {row.quantile_995:.2f} | {var['value']:.2f} [{var['lower']:.2f}, {var['upper']:.2f}] "
        f"| {law.var(0.995):.2f} | {law.cdf(row.quantile_995):.2%} |"
    )
