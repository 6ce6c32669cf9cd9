"""Write paid.csv and priors.csv from the parameters printed in Table 1.2 of the thesis."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent


def main() -> None:
    table = pd.read_csv(HERE / "table_1_2.csv", index_col="origin")
    fitted = pd.DataFrame(np.outer(table["mu"], table["gamma"]), table.index, table["dev"])
    past = np.tri(len(table), dtype=bool)[::-1]
    fitted.where(past).to_csv(HERE / "paid.csv", float_format="%.0f")
    ultimate = table["prior_mu"] * table["gamma"].sum()
    ultimate.rename("ultimate").to_csv(HERE / "priors.csv", float_format="%.0f")


if __name__ == "__main__":
    main()
