"""Convergence of Markov chains, after Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

Draws have the shape (chains, draws in a chain).
"""

import numpy as np
import pandas as pd
from scipy import fft, special


def _halved(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    ranks = pd.Series(draws.ravel()).rank().to_numpy()
    return special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4)).reshape(draws.shape)


def _between_over_within(draws: np.ndarray) -> float:
    length, within = draws.shape[1], draws.var(axis=1, ddof=1).mean()
    between = draws.mean(axis=1).var(ddof=1)
    if not within:
        return np.inf if between else 1.0
    return float(np.sqrt((length - 1) / length + between / within))


def split_r_hat(draws: np.ndarray) -> float:
    """Rank-normalised: the worse of that for the location and that for the spread."""
    halves = _halved(draws)
    spread = np.abs(halves - np.median(halves))
    return max(_between_over_within(_normal_scores(each)) for each in (halves, spread))


def effective_size(draws: np.ndarray) -> float:
    """The bulk effective sample size, by Geyer's initial monotone sequence."""
    if np.ptp(draws) == 0:
        return float(draws.size)
    scores = _normal_scores(_halved(draws))
    length, means = scores.shape[1], scores.mean(axis=1, keepdims=True)
    padded = fft.next_fast_len(2 * length)
    power = np.abs(fft.rfft(scores - means, padded)) ** 2
    covariance = fft.irfft(power.mean(axis=0), padded)[:length] / length
    within = covariance[0] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[0] + means.var(ddof=1))
    correlation[0] = 1
    pairs = correlation[: max(length - 1, 2) // 2 * 2].reshape(-1, 2).sum(axis=1)
    stop = min([*np.flatnonzero(pairs <= 0)[:1], len(pairs) - 1])
    time = 2 * np.minimum.accumulate(pairs[:stop]).sum() - 1 + max(correlation[2 * stop], 0)
    return float(scores.size / max(time, 1 / np.log10(scores.size)))
