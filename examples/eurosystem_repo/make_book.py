"""Write names.csv and pairs.csv: a made-up book of 18,000 pairs among 3,000 names."""

from pathlib import Path

import numpy as np
import pandas as pd

PAIRS = 18_000
COUNTRIES = 12
# prefix, number, range of one-year PDs, LGD, share of the pairs, haircut, liquidation in years
TYPES = {
    "bank": ("B", 1700, (3e-4, 1.5e-2), 0.6, 0.45, 0.08, 0.04),
    "government": ("G", 60, (1e-4, 4e-3), 0.5, 0.25, 0.02, 0.02),
    "corporate": ("C", 740, (2e-4, 4e-3), 0.6, 0.18, 0.1, 0.06),
    "abs": ("A", 500, (1e-4, 1e-3), 0.7, 0.12, 0.16, 0.08),
}


def make_book() -> tuple[pd.DataFrame, pd.DataFrame]:
    random = np.random.default_rng(2006)
    names = pd.concat(
        [
            pd.DataFrame(
                {
                    "id": [f"{prefix}{number}" for number in range(1, count + 1)],
                    "type": kind,
                    "pd": np.exp(random.uniform(*np.log(pds), count)).round(5),
                    "lgd": lgd,
                    "appeal": share * random.dirichlet(np.full(count, 2.0)),
                    "haircut": haircut,
                    "liquidation": liquidation,
                }
            )
            for kind, (prefix, count, pds, lgd, share, haircut, liquidation) in TYPES.items()
        ],
        ignore_index=True,
    )
    weight = 1 / np.arange(1, COUNTRIES + 1)
    country = random.choice(COUNTRIES, len(names), p=weight / weight.sum())
    names.insert(2, "country", [f"K{number + 1:02}" for number in country])

    # Larger banks pledge more kinds of paper, and most of it is from their own country.
    size = random.lognormal(0, 1, TYPES["bank"][1])
    counts = 1 + random.multinomial(PAIRS - len(size), size / size.sum())
    issuers = []
    for bank, count in enumerate(counts):
        appeal = names["appeal"].to_numpy() * np.where(country == country[bank], 10, 1)
        appeal[bank] = 0
        issuers += [*random.choice(len(names), count, replace=False, p=appeal / appeal.sum())]
    counterparty = np.repeat(np.arange(len(size)), counts)
    pledged = names.iloc[issuers].reset_index(drop=True)
    pairs = pd.DataFrame(
        {
            "counterparty": names["id"].to_numpy()[counterparty],
            "issuer": pledged["id"],
            "exposure": np.ceil(random.lognormal(2, 1, PAIRS) * size[counterparty] ** 0.5),
        }
    ).astype({"exposure": int})
    pairs = pairs.join(pledged[["haircut", "liquidation"]])
    return names[["id", "type", "country", "pd", "lgd"]], pairs


if __name__ == "__main__":
    for name, table in zip(("names.csv", "pairs.csv"), make_book(), strict=True):
        table.to_csv(Path(__file__).parent / name, index=False, lineterminator="\n")
