"""The longevity kernel beside vectorised NumPy: `python -m benchmarks.longevity`."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.flat import print_memory
from benchmarks.timing import Work, print_header, print_ratio, timed, whole_run
from distmc.longevity import Mortality, term_structure

COHORTS, YEARS, BATCH = 10, 35, 1000
GROWTH, REVERSION, RATE_SIGMA = 0.1, 0.03, 0.007
RATES = {"curve": 0.025, "mean_reversion": REVERSION, "volatility": RATE_SIGMA}
INTENSITY = 0.005 * 1.15 ** np.arange(COHORTS)
SIGMA = {"ornstein_uhlenbeck": 0.0005, "feller": 0.007}


def amounts(policies: int) -> np.ndarray:
    """Shape (cohorts, policies): each an annuity of 35 years."""
    return np.random.default_rng(0).lognormal(9, 1, (COHORTS, policies))


def study(process: str, policies: int) -> dict:
    amount = amounts(policies)
    book = {"id": range(amount.size), "cohort": np.repeat(range(COHORTS), policies)}
    book |= {"product": "annuity", "amount": amount.ravel(), "maturity": YEARS}
    cohorts = {"cohort": range(COHORTS), "process": process, "growth": GROWTH}
    cohorts |= {"volatility": SIGMA[process], "intensity": INTENSITY}
    risk = {"kind": "longevity", "file": pd.DataFrame(book), "cohorts": pd.DataFrame(cohorts)}
    risk |= {"rates": RATES, "correlation": 0.0, "random_deaths": policies > 1}
    return {"risks": {"life": risk}}


def with_numpy(process: str, policies: int, paths: int) -> np.ndarray:
    """In batches that fit the cache, with the rate's exponentials shared by the cohorts.

    The integrals over the year go by the trapezium, which saves the draws that distmc spends.
    """
    sigma, dates, amount = SIGMA[process], np.arange(1, YEARS + 1), amounts(policies)
    models = [
        Mortality(growth=GROWTH, volatility=sigma, intensity=each, process=process)
        for each in INTENSITY
    ]
    today = np.array([term_structure(each, dates, rates=RATES)["price"].sum() for each in models])
    later = [term_structure(each, dates, rates=RATES, time=1) for each in models]
    price = np.array([each["price"] for each in later]) / 1.025
    x = np.array([each["delta_mortality"] / each["price"] for each in later])
    x_bar = (later[0]["delta_rates"] / later[0]["price"]).to_numpy()
    forward = np.array([each.forward_intensity(1) for each in models])[:, None]
    start, random, losses = INTENSITY[:, None], np.random.default_rng(1), []
    for _ in range(paths // BATCH):
        if process == "feller":
            scale = sigma**2 * np.expm1(GROWTH) / GROWTH / 2
            count = random.poisson(start * np.exp(GROWTH) / scale, (COHORTS, BATCH))
            level = scale * random.standard_gamma(count)
        else:
            spread = sigma * np.sqrt(np.expm1(2 * GROWTH) / (2 * GROWTH))
            level = start * np.exp(GROWTH) + spread * random.standard_normal((COHORTS, BATCH))
        spread = RATE_SIGMA * np.sqrt(-np.expm1(-2 * REVERSION) / (2 * REVERSION))
        short = spread * random.standard_normal(BATCH) + RATE_SIGMA**2 / 2
        bonds, loss = np.exp(np.outer(x_bar - 0.5, short)), np.zeros(BATCH)
        alive = np.exp(-(start + level) / 2)
        for c in range(COHORTS):
            annuity = price[c] @ (np.exp(np.outer(x[c], level[c] - forward[c])) * bonds)
            if policies > 1:
                owed = (random.random((BATCH, policies)) < alive[c, :, None]) @ amount[c]
            else:
                owed = alive[c] * amount[c]
            loss += owed * annuity
        losses.append(loss - today @ amount.sum(axis=1))
    return np.concatenate(losses)


def main() -> None:
    print_header()
    for work, process, policies, paths in [
        ("10 cohorts of annuities, Ornstein–Uhlenbeck", "ornstein_uhlenbeck", 1, 500_000),
        ("The same, Feller", "feller", 1, 500_000),
        ("10,000 lives with random deaths", "ornstein_uhlenbeck", 1000, 100_000),
    ]:
        theirs = Work(partial(with_numpy, process, policies), paths // 5)
        print_ratio(work, *timed(whole_run(study(process, policies), paths), theirs), 1)
    print_memory("10 cohorts", study("feller", 1), 200_000)


if __name__ == "__main__":
    main()
