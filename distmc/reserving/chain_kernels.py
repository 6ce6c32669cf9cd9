"""One Markov chain on the posterior of `distmc.reserving.posterior_kernels`.

Row p of `streams` belongs to path p of the chain, and row 0 also drives the burn-in.
"""

import math
from typing import NamedTuple

import numpy as np

from distmc.reserving.posterior_kernels import Posterior, accumulate, rescale
from distmc.sampling.jit import inlined, kernel
from distmc.sampling.streams import Word, word
from distmc.sampling.variates import exponential, gamma, normal, uniform

PATH_STREAM, BURN_IN_STREAM = 0, 2
TARGET_ACCEPTANCE = 0.234
_OVERDISPERSION = 2.0  # chains start wider than the posterior, or R-hat would prove nothing


class Plan(NamedTuple):
    mode: np.ndarray  # (origins + lags,)
    free: np.ndarray  # the places of the parameters that move
    root: np.ndarray  # (free, free) its transpose times itself is the covariance of their logs
    burn_in: int  # moves
    moves: int  # from one path to the next


@inlined
def _jump(stream: Word, plan: Plan, size: float, out: np.ndarray) -> None:
    """A normal step in the logs of the free parameters; `root` is upper triangular."""
    count = len(plan.free)
    out[:count] = 0.0
    for source in range(count):
        z = size * normal(word(stream, source))
        row, rest = plan.root[source, source:], out[source:count]
        for place in range(len(row)):
            rest[place] += z * row[place]


@inlined
def _place(plan: Plan, logs: np.ndarray, theta: np.ndarray) -> None:
    for index in range(len(plan.free)):
        theta[plan.free[index]] = plan.mode[plan.free[index]] * math.exp(logs[index])


@kernel
def _scale_move(stream: Word, law: Posterior, theta: np.ndarray, anchor_mean: float) -> None:
    """Redraw c in (cμ, γ/c), along which Gibbs turns are slow.

    With the Jacobian, t = log c has the log density p t − A exp(t) − B exp(−t). A logistic
    proposal at its mode is the same from every point of the line, as an independence step needs.
    """
    origins = len(law.latest_lag)
    p, a, b = 0.0, 0.0, anchor_mean
    for place in range(origins):
        if place != law.anchor:
            p += law.power[place]
            a += law.rate[place] * theta[place]
    for place in range(origins, len(law.power)):
        p -= law.power[place]
        b += law.rate[place] * theta[place]
    if not a * b > 1e-200:
        return
    bend = math.sqrt(p * p + 4 * a * b)
    mode = math.log((p + bend) / (2 * a) if p > 0 else 2 * b / (bend - p))
    width, u = 0.6 / math.sqrt(bend), uniform(word(stream, 0))
    t = mode + width * math.log(u / (1 - u))
    factor, here = math.exp(t), abs(mode / width)
    hastings = -here - 2 * math.log1p(math.exp(-here)) - math.log(u * (1 - u))
    gain = p * t - a * (factor - 1) - b * (1 / factor - 1) + hastings
    if gain > -exponential(word(stream, 1)):
        rescale(theta, origins, len(law.lumps), law.anchor, factor)


@kernel
def _sweep(stream: Word, law: Posterior, theta: np.ndarray, work: np.ndarray) -> None:
    """Draw every μ given γ and every γ given μ, each a gamma; then their scale."""
    origins, lags = len(law.latest_lag), len(law.lumps)
    developed, ending = work[0, :lags], work[1, :lags]
    accumulate(theta, origins, developed)
    ending[:] = 0.0
    for origin in range(origins):
        lag = law.latest_lag[origin]
        if origin != law.anchor and law.power[origin] > 0:
            drawn = gamma(word(stream, origin), law.power[origin])
            theta[origin] = drawn / (law.rate[origin] + developed[lag])
        ending[lag] += theta[origin]
    exposure = anchor_mean = 0.0
    for lag in range(lags - 1, -1, -1):
        place = origins + lag
        exposure += ending[lag]
        if law.power[place] > 0:
            drawn = gamma(word(stream, place), law.power[place])
            theta[place] = drawn / (law.rate[place] + exposure)
        if lag <= law.latest_lag[law.anchor]:
            anchor_mean += theta[place]
    _scale_move(word(stream, origins + lags), law, theta, anchor_mean)


@kernel
def gibbs(
    streams: np.ndarray, law: Posterior, plan: Plan, work: np.ndarray, parameters: np.ndarray
) -> float:
    """Fill `parameters` under gamma priors, with no lumps. `work` is (5, origins + lags)."""
    theta, burn_in = work[2], streams[0, BURN_IN_STREAM]
    for place in range(len(theta)):
        theta[place] = plan.mode[place]
    _jump(word(burn_in, 0), plan, _OVERDISPERSION, work[3])
    _place(plan, work[3], theta)
    for move in range(plan.burn_in):
        _sweep(word(burn_in, move + 1), law, theta, work)
    for path in range(len(streams)):
        # Counted down, so that scenarios which need more sweeps still share the last ones.
        for move in range(plan.moves - 1, -1, -1):
            _sweep(word(streams[path, PATH_STREAM], move), law, theta, work)
        for place in range(len(theta)):
            parameters[path, place] = theta[place]
    return 1.0


@kernel
def _log_density(
    law: Posterior, plan: Plan, logs: np.ndarray, theta: np.ndarray, developed: np.ndarray
) -> float:
    """At the mode times exp(`logs`), which is left in `theta`; but for a constant."""
    origins = len(law.latest_lag)
    _place(plan, logs, theta)
    accumulate(theta, origins, developed)
    total = 0.0
    for index in range(len(plan.free)):
        place = plan.free[index]
        slope = law.rate[place] + law.curve[place] * (theta[place] + plan.mode[place]) / 2
        total += law.power[place] * logs[index] - slope * (theta[place] - plan.mode[place])
    for origin in range(origins):
        total -= theta[origin] * developed[law.latest_lag[origin]]
    for lag in range(len(developed)):
        if law.lumps[lag] != 0:
            total += law.lumps[lag] * math.log(developed[lag])
    return total


@kernel
def _step(
    stream: Word, law: Posterior, plan: Plan, size: float, density: float, work: np.ndarray
) -> tuple[float, bool]:
    """One Metropolis step of the logs in `work[3]`. It is symmetric: no Hastings term."""
    logs, trial, count = work[3], work[4], len(plan.free)
    _jump(stream, plan, size, trial)
    for index in range(count):
        trial[index] += logs[index]
    new = _log_density(law, plan, trial, work[2], work[0, : len(law.lumps)])
    if not (new - density > -exponential(word(stream, count)) and new < math.inf):
        return density, False
    for index in range(count):
        logs[index] = trial[index]
    return new, True


@kernel
def random_walk(
    streams: np.ndarray, law: Posterior, plan: Plan, work: np.ndarray, parameters: np.ndarray
) -> float:
    """As `gibbs`, for any posterior. Returns the share of the steps accepted after the burn-in."""
    theta, logs, burn_in = work[2], work[3], streams[0, BURN_IN_STREAM]
    for place in range(len(theta)):
        theta[place] = plan.mode[place]
    _jump(word(burn_in, 0), plan, _OVERDISPERSION, logs)
    density = _log_density(law, plan, logs, theta, work[0, : len(law.lumps)])
    size = 2.38 / math.sqrt(len(plan.free))
    for move in range(plan.burn_in):
        density, moved = _step(word(burn_in, move + 1), law, plan, size, density, work)
        size *= 1 + (moved - TARGET_ACCEPTANCE) * 5 / (100 + move)
    accepted = 0
    for path in range(len(streams)):
        for move in range(plan.moves):
            stream = word(streams[path, PATH_STREAM], move)
            density, moved = _step(stream, law, plan, size, density, work)
            accepted += moved
        _place(plan, logs, theta)
        for place in range(len(theta)):
            parameters[path, place] = theta[place]
    return accepted / (len(streams) * plan.moves)
