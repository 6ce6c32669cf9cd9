"""The credit kernels beside dense loops: `python -m benchmarks.credit`."""

import tomllib
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks import books, dense
from benchmarks.timing import baseline, print_header, print_ratio, whole_run

ITALIAN_FUNDS = Path(__file__).parents[1] / "examples" / "italian_funds"


def italian_base() -> dict:
    """The example without its scenarios."""
    risks = tomllib.loads((ITALIAN_FUNDS / "study.toml").read_text(encoding="utf-8"))["risks"]
    return {"risks": {"bonds": risks["bonds"] | {"file": ITALIAN_FUNDS / "funds.csv"}}}


def main() -> None:
    book, loaded = books.benchmark_book(), books.loaded_book()
    own = {"name": "gaussian_copula", "loadings": books.LOADINGS}
    print_header()
    for work, table, model, loop, paths, target in [
        ("Benchmark book, Gaussian copula", book, books.GAUSSIAN, dense.copula, 20_000, 50),
        ("Benchmark book, t copula", book, books.STUDENT, dense.copula, 20_000, 30),
        (
            "Benchmark book, CreditRisk+",
            book,
            books.CREDITRISK_PLUS,
            dense.creditrisk_plus,
            20_000,
            30,
        ),
        ("Benchmark book, Lévy frailty", book, books.LEVY_FRAILTY, dense.levy_frailty, 20_000, 30),
        ("1,000 obligors with own loadings", loaded, own, dense.own_loadings, 200_000, 3),
    ]:
        ours = whole_run(books.credit_study(table, model), 2_000_000)
        print_ratio(work, ours, baseline(partial(loop, table, model), paths), target)
    study, funds = italian_base(), pd.read_csv(ITALIAN_FUNDS / "funds.csv")
    daily = baseline(partial(dense.daily_steps, funds, study["risks"]["bonds"]["model"]), 10_000)
    print_ratio("Italian funds, against daily steps", whole_run(study, 5_000_000), daily, 200)


if __name__ == "__main__":
    main()
