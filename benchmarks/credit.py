"""The credit kernels beside dense loops: `python -m benchmarks.credit`."""

import tomllib
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pandas as pd

from benchmarks import books, dense
from benchmarks.timing import baseline, marginal, print_header, print_ratio, whole_run
from distmc.sampling.streams import word
from distmc.sampling.variates import integer_below, uniform

ITALIAN_FUNDS = Path(__file__).parents[1] / "examples" / "italian_funds"


def italian_base() -> dict:
    """The example without its scenarios."""
    risks = tomllib.loads((ITALIAN_FUNDS / "study.toml").read_text(encoding="utf-8"))["risks"]
    return {"risks": {"bonds": risks["bonds"] | {"file": ITALIAN_FUNDS / "funds.csv"}}}


def peer(book: pd.DataFrame, paths: int) -> np.ndarray:
    from creditriskengine.portfolio.copula import simulate_multi_factor

    loadings = pd.get_dummies(book["sector"]).to_numpy(float) * books.GAUSSIAN["correlation"] ** 0.5
    columns = (book[name].to_numpy() for name in ("pd", "lgd", "exposure"))
    return simulate_multi_factor(*columns, loadings, paths, seed=3)


@numba.njit
def _look_up(table: np.ndarray, count: int) -> float:
    total = 0.0
    for index in range(count):
        bits = word(np.uint64(1), 2 * index)
        total += table[integer_below(word(np.uint64(1), 2 * index + 1), len(table))] * uniform(bits)
    return total


def floor(count: int) -> float:
    """The least that a default can cost: a gap, a name, and that name's loss."""
    return _look_up(np.ones(10_000), count)


def main() -> None:
    book, loaded = books.benchmark_book(), books.loaded_book()
    own = {"name": "gaussian_copula", "loadings": books.LOADINGS}
    ours = {}
    print_header()
    for work, table, model, loop, paths, target in [
        ("Benchmark book, Gaussian copula", book, books.GAUSSIAN, dense.copula, 40_000, 50),
        ("Benchmark book, t copula", book, books.STUDENT, dense.copula, 40_000, 30),
        (
            "Benchmark book, CreditRisk+",
            book,
            books.CREDITRISK_PLUS,
            dense.creditrisk_plus,
            40_000,
            30,
        ),
        ("Benchmark book, Lévy frailty", book, books.LEVY_FRAILTY, dense.levy_frailty, 40_000, 30),
        ("1,000 obligors with own loadings", loaded, own, dense.own_loadings, 400_000, 3),
    ]:
        ours[work] = whole_run(books.credit_study(table, model), 4_000_000)
        print_ratio(work, ours[work], baseline(partial(loop, table, model), paths), target)
    gaussian = ours["Benchmark book, Gaussian copula"]
    print_ratio(
        "The Gaussian, against creditriskengine", gaussian, baseline(partial(peer, book), 4000), 100
    )
    study, funds = italian_base(), pd.read_csv(ITALIAN_FUNDS / "funds.csv")
    daily = baseline(partial(dense.daily_steps, funds, study["risks"]["bonds"]["model"]), 10_000)
    print_ratio("Italian funds, against daily steps", whole_run(study, 3_000_000), daily, 200)
    large = books.benchmark_book(1_000_000)
    each_default = {
        "Two random words and one table look-up": marginal(floor, 50_000_000),
        "A default among 10,000 obligors": gaussian.seconds_per_path / book["pd"].sum(),
        "A default among 1,000,000 obligors": whole_run(
            books.credit_study(large, books.GAUSSIAN), 40_000
        ).seconds_per_path
        / large["pd"].sum(),
    }
    print("\n| Work | ns |\n|---|--:|")
    for work, seconds in each_default.items():
        print(f"| {work} | {1e9 * seconds:.1f} |")


if __name__ == "__main__":
    main()
