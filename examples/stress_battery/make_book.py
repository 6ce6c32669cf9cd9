"""Write book.csv: 10,000 made-up corporate loans."""

from pathlib import Path

import numpy as np
import pandas as pd

SIZE = 10_000
RATINGS = {"AA": 0.06, "A": 0.22, "BBB": 0.38, "BB": 0.24, "B": 0.09, "CCC": 0.01}
SECTORS = ["Banks", "Energy", "Industry", "Property", "Retail", "Transport"]
REGIONS = {"North": 0.35, "South": 0.25, "East": 0.15, "West": 0.25}

random = np.random.default_rng(2024)
exposure = np.sort(random.lognormal(np.log(1e6), 1.2, SIZE))[::-1]
book = pd.DataFrame(
    {
        "id": [f"L{number:05}" for number in range(1, SIZE + 1)],  # the largest first
        "rating": random.choice(list(RATINGS), SIZE, p=list(RATINGS.values())),
        "exposure": exposure.round(-3).astype(int),
        "lgd": random.choice([0.25, 0.45, 0.6], SIZE),
        "sector": random.choice(SECTORS, SIZE),
        "region": random.choice(list(REGIONS), SIZE, p=list(REGIONS.values())),
    }
)
book.to_csv(Path(__file__).with_name("book.csv"), index=False)
