"""Reserves on Taylor–Ashe against chainladder-python and NumPyro: python -m benchmarks.reserving

Every figure is marginal CPU time on one thread, so nobody pays for importing, compiling or warming
up. distmc's is that of a whole run, with every origin's loss written to a cube.
"""

import math
import multiprocessing
import os
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import resources, util

import numpy as np

import distmc
from benchmarks.timing import (
    Timed,
    Work,
    one_thread,
    print_header,
    print_ratio,
    same_law,
    timed,
    whole_run,
)
from distmc import reserving

PAID = str(resources.files("distmc") / "starters" / "reserve" / "paid.csv")
CV = 1.0
NUTS_DRAWS, PIECES = 30_000, 3


def study(**model: object) -> dict:
    risk = {"kind": "reserve", "file": PAID, "cumulative": True, "horizons": [math.inf]}
    return {"run": {"paths": 1, "seed": 1}, "risks": {"claims": risk | {"model": model}}}


def chainladder_bootstrap(paths: int) -> np.ndarray:
    import chainladder

    triangle = chainladder.load_sample("genins")
    resampled = chainladder.BootstrapODPSample(paths, random_state=1).fit_transform(triangle)
    return np.nansum(chainladder.Chainladder().fit(resampled).ibnr_.values, axis=(1, 2, 3))


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def bootstrap() -> None:
    source = study(name="odp_bootstrap")
    ours, theirs = timed(whole_run(source, 2_000_000), Work(chainladder_bootstrap, 6000))
    print_header()
    print_ratio("Bootstrap to ultimate, against chainladder", ours, theirs, 100)
    print("\n| Peak of allocated memory | Paths | MB |\n|---|--:|--:|")
    for paths in (1000, 3000):
        peak = peak_megabytes(lambda paths=paths: chainladder_bootstrap(paths))
        print(f"| chainladder | {paths:,} | {peak:,.0f} |")
    source["run"]["chunk_paths"] = 100_000
    with tempfile.TemporaryDirectory() as folder:
        for paths in (1_000_000, 4_000_000):
            peak = peak_megabytes(
                lambda n=paths: distmc.run(source, folder, one_thread(), paths=n, overwrite=True)
            )
            print(f"| distmc, in chunks of 100,000 | {paths:,} | {peak:,.0f} |", flush=True)


def nuts(prior: str) -> Timed:
    """The same posterior, through its row and column sums, in the logs of the parameters.

    One compiled chain is timed in pieces after its warm-up, and the fastest piece counts.
    """
    if hasattr(os, "sched_setaffinity"):  # or idle threads of JAX would count against it
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    import jax
    import jax.numpy as jnp
    from numpyro.infer.hmc import hmc

    jax.config.update("jax_enable_x64", True)
    dispersion = reserving.odp_error(PAID, cumulative=True).loc["total", "dispersion"]
    counts = np.diff(reserving.read_triangle(PAID, cumulative=True), prepend=0) / dispersion
    past, origins = ~np.isnan(counts), len(counts)
    sums = np.r_[np.nansum(counts, axis=1)[1:], np.nansum(counts, axis=0)]
    ultimate = reserving.chain_ladder(PAID, cumulative=True)["ultimate"].to_numpy()[:-1]
    pattern = np.diff(reserving.development_factors(PAID, cumulative=True)["developed"], prepend=0)
    means = np.r_[ultimate[1:] / ultimate[0], pattern * ultimate[0] / dispersion]

    def expected(logs: jax.Array, cells: np.ndarray) -> jax.Array:
        theta = jnp.exp(logs)
        return jnp.r_[1.0, theta[: origins - 1]] @ cells @ theta[origins - 1 :]

    def potential(logs: jax.Array) -> jax.Array:
        ratio = jnp.exp(logs) / means
        gamma, normal = (logs - ratio) / CV**2, logs - ((ratio - 1) / CV) ** 2 / 2
        log_prior = (gamma if prior == "gamma" else normal).sum()
        return expected(logs, past * 1.0) - sums @ logs - log_prior

    start, step = hmc(potential, algo="NUTS")
    state = start(jnp.log(means), 2000, dense_mass=True, rng_key=jax.random.PRNGKey(1))

    def advance(state: object, _: None) -> tuple[object, jax.Array]:
        state = step(state)
        return state, expected(state.z, ~past * 1.0)

    piece = jax.jit(lambda state: jax.lax.scan(advance, state, length=NUTS_DRAWS // PIECES))
    state, _ = jax.block_until_ready(piece(state))  # compiles, and holds the warm-up
    random, reserves, seconds = np.random.default_rng(1), [], []
    for _ in range(PIECES):
        began = time.process_time()
        state, mean = piece(state)
        reserves.append(random.gamma(np.asarray(mean), dispersion))
        seconds.append(time.process_time() - began)
    return Timed(min(seconds) * PIECES / NUTS_DRAWS, np.concatenate(reserves))


def bayesian() -> None:
    import arviz

    print(
        "\n| Prior | Sampler | µs a draw | Effective share | Effective a second | Ratio | Target |"
    )
    print("|---|---|--:|--:|--:|--:|---|")
    priors = ("gamma", "normal")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        peers = list(process.map(nuts, priors))
    for prior, theirs in zip(priors, peers, strict=True):
        (ours,) = timed(whole_run(study(name="bayesian_odp", prior=prior, cv=CV), 1_000_000))
        if not (gap := same_law(ours.losses[::3], theirs.losses[::3])) < 4.5:
            raise SystemExit(f"{prior} prior: the two laws differ by {gap:.1f} standard errors")
        rates = []
        for name, side, chain in (("NumPyro", theirs, NUTS_DRAWS), ("distmc", ours, 1000)):
            share = float(arviz.ess(side.losses.reshape(-1, chain))) / len(side.losses)
            rates.append(share / side.seconds_per_path)
            ratio = rates[-1] / rates[0]
            verdict = f"{ratio:.3g}× | 10×, {'met' if ratio >= 10 else 'missed'}"
            print(
                f"| {prior} | {name} | {1e6 * side.seconds_per_path:.3g} | {share:.2f} | "
                f"{rates[-1]:,.0f} | {verdict if side is ours else '|'} |",
                flush=True,
            )


def main() -> None:
    warnings.simplefilter("ignore")  # the peers'
    bootstrap()
    if util.find_spec("numpyro"):
        bayesian()
    else:
        print("\nThe Bayesian model is not measured: pip install numpyro.")


if __name__ == "__main__":
    main()
