"""Measure the marginal CPU time of a path, and check that two samples have one law."""

import tempfile
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import distmc
from distmc.engine.clusters import connect

ROUNDS = 3


class Timed(NamedTuple):
    seconds_per_path: float
    losses: np.ndarray


def marginal(simulate: Callable[[int], object], paths: int) -> float:
    """CPU seconds, over all threads, that one more path costs: `paths` against a fifth of them.

    The least of a few rounds, after one that compiles.
    """

    def cost(count: int) -> float:
        began = time.process_time()
        simulate(count)
        return time.process_time() - began

    few = paths // 5
    cost(few)
    small, large = np.min([(cost(few), cost(paths)) for _ in range(ROUNDS)], axis=0)
    return (large - small) / (paths - few)


def baseline(simulate: Callable[[int], np.ndarray], paths: int) -> Timed:
    return Timed(marginal(simulate, paths), simulate(paths))


def whole_run(source: dict, paths: int, horizon: int = 0) -> Timed:
    """`distmc.run` on one thread, writing included. The losses are the first portfolio's total."""
    study = distmc.Study(source)
    with tempfile.TemporaryDirectory() as folder, connect("local", 1) as cluster:

        def run(count: int) -> distmc.Cube:
            return distmc.run(study, folder, cluster.client, paths=count, overwrite=True)

        seconds = marginal(run, paths)
        loss = distmc.open_cube(folder)[study.risks[0]]["loss"]
        return Timed(seconds, loss[0, 0, :, horizon, :2_000_000].sum("segment").to_numpy())


def same_law(ours: np.ndarray, theirs: np.ndarray) -> float:
    """The largest gap, in standard errors, in the mean and in three tail probabilities."""
    # Just above each quantile, so that rounding cannot put an atom on different sides.
    edges = np.quantile(ours, [0.5, 0.9, 0.99]) * (1 + 1e-9)
    gaps = []
    for figure in (lambda x: x, *(lambda x, edge=edge: x > edge for edge in edges)):
        a, b = figure(ours), figure(theirs)
        gaps.append(abs(a.mean() - b.mean()) / np.sqrt(a.var() * (1 / len(a) + 1 / len(b))))
    return max(gaps)


def print_ratio(work: str, ours: Timed, theirs: Timed, target: float) -> None:
    """One row of a Markdown table. Stops if the two sides do not simulate the same law."""
    gap = same_law(ours.losses, theirs.losses)
    if not gap < 4.5:
        raise SystemExit(f"{work}: the two laws differ by {gap:.1f} standard errors")
    ratio = theirs.seconds_per_path / ours.seconds_per_path
    times = " | ".join(f"{1e6 * each.seconds_per_path:,.3g}" for each in (ours, theirs))
    verdict = "met" if ratio >= target else "missed"
    print(f"| {work} | {times} | {ratio:,.3g}× | {target:g}×, {verdict} | {gap:.1f} |", flush=True)


def print_header() -> None:
    print("| Work | distmc, µs a path | Baseline | Ratio | Target | Gap in law, s.e. |")
    print("|---|--:|--:|--:|---|--:|")
