"""The group kernel beside vectorised NumPy, and the optimiser: `python -m benchmarks.groups`."""

import time
import tomllib
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.flat import in_memory, print_memory
from benchmarks.timing import Work, print_header, print_ratio, timed, whole_run
from distmc import groups
from distmc.groups.optimum import best_principals

EXAMPLE = Path(__file__).parents[1] / "examples" / "financial_group"
BATCH = 10_000


def with_numpy(found: list[tuple[dict, groups.Structure]], paths: int) -> np.ndarray:
    """The same three arrays for each structure, in batches that fit the cache."""
    random, discount, totals = np.random.default_rng(1), 1.05**-10, []
    root = np.linalg.cholesky([[1, 0.5], [0.5, 1]]) * 17 * np.sqrt(10)
    terms = [
        (keys, *each.firms[["principal", "debt"]].to_numpy().T[..., None]) for keys, each in found
    ]
    for _ in range(paths // BATCH):
        units = 100 / discount + root @ random.standard_normal((2, BATCH))
        loss, counts = np.empty((len(terms), 2, BATCH)), np.zeros((2, len(terms), 2, BATCH), "i4")
        for row, (keys, principal, debt) in enumerate(terms):
            cash = units.sum(axis=0, keepdims=True) if keys["form"] == "integrated" else units
            gap = principal + 0.2 * np.maximum(cash - (principal - debt), 0) - cash
            failed = gap > 0
            if keys["form"] == "holding":
                rescued = failed & (cash > 0) & (gap.sum(axis=0) <= 0)
                rescued[0] &= keys.get("guarantee") == "mutual"
                failed &= ~rescued
                counts[1, row] = rescued
            counts[0, row] = failed
            loss[row] = (
                np.minimum(gap + 0.1 * cash, principal) * failed * (discount * len(cash) / 2)
            )
        totals.append(loss[-1].sum(axis=0))
    return np.concatenate(totals)


def main() -> None:
    risk = tomllib.loads((EXAMPLE / "study.toml").read_text(encoding="utf-8"))["risks"]["group"]
    setting = {key: risk[key] for key in ("rate", "maturity", "correlation", "level")}
    found = []
    for name, keys in risk["structures"].items():
        best_principals.cache_clear()
        began = time.process_time()
        found.append((keys, groups.structure(EXAMPLE / "units.csv", **setting | keys)))
        print(f"Optimising {name}: {time.process_time() - began:.2f} s")
    source, paths = {"risks": {"group": risk | {"file": EXAMPLE / "units.csv"}}}, 2_000_000
    theirs = Work(partial(with_numpy, found), paths)
    ours = in_memory(source, paths, BATCH, portfolio=-1)
    print()
    print_header()
    print_ratio("7 structures of 2 units, in memory", *timed(ours, theirs), 1)
    stored = timed(whole_run(source, paths))[0].seconds_per_path
    print(
        f"\nA whole run, which also compresses and writes 42 values a path: {1e6 * stored:.3g} µs"
    )
    print_memory("7 structures", source, 500_000)


if __name__ == "__main__":
    main()
