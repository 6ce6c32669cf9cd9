"""The books that the benchmarks run on."""

import numpy as np
import pandas as pd

SECTORS = ["energy", "finance", "retail"]
GAUSSIAN = {"name": "gaussian_copula", "correlation": 0.2, "by": "sector"}
STUDENT = {"name": "t_copula", "correlation": 0.2, "by": "sector", "dof": 5}
CREDITRISK_PLUS = {"name": "creditrisk_plus", "variance": 1.0, "by": "sector"}
LEVY_FRAILTY = {
    "name": "levy_frailty",
    "factors": {
        "world": {"share": 0.25, "subordinator": "gamma", "c": 0.01},
        "sector": {"share": 0.25, "subordinator": "gamma", "c": 0.01, "by": "sector"},
    },
}
LOADINGS = [f"f{k}" for k in range(10)]


def benchmark_book(obligors: int = 10_000) -> pd.DataFrame:
    """PDs log-uniform from 0.03% to 3%, lognormal exposures, LGD 0.45 and three sectors."""
    random = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "id": np.arange(obligors).astype(str),
            "pd": np.exp(random.uniform(np.log(3e-4), np.log(3e-2), obligors)),
            "exposure": random.lognormal(np.log(1e6), 1, obligors),
            "lgd": 0.45,
            "sector": random.choice(SECTORS, obligors),
        }
    )


def loaded_book(obligors: int = 1_000) -> pd.DataFrame:
    """Each obligor has its own direction among ten factors, which explain 10% to 30% of it."""
    random = np.random.default_rng(2)
    loadings = random.uniform(0, 1, (obligors, len(LOADINGS)))
    explained = random.uniform(0.1, 0.3, (obligors, 1))
    loadings *= np.sqrt(explained) / np.linalg.norm(loadings, axis=1, keepdims=True)
    return benchmark_book(obligors).assign(**dict(zip(LOADINGS, loadings.T, strict=True)))


def credit_study(book: pd.DataFrame, model: dict, **keys: object) -> dict:
    return {"risks": {"book": {"kind": "credit", "file": book, "model": model, **keys}}}
