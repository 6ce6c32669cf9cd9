"""Kernels of the Gaussian and t copulas.

Given the factors z and the mixing scale s, obligor i has the score x = thresholdᵢ s − slopeᵢ · z
and the cumulative hazard Λ(x) = −log Φ(−x). A table brackets Λ, and only a trigger that falls
inside the bracket needs `erfc`, so the result is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from distmc.credit.obligors import Checkpoints
from distmc.credit.trigger_kernels import CERTAIN, Triggers
from distmc.sampling.jit import inlined, kernel, rarely_called

KNOTS, LANES = 5, 256
_REACH, _STEPS = 9, 256
_CELLS = 2 * _REACH * _STEPS + 2
_SAFETY = 1 + 1e-9  # covers rounding in every bound


def _hazard(score: float) -> float:
    if score < 0:
        return -math.log1p(-0.5 * math.erfc(-score / math.sqrt(2)))
    return -math.log(max(0.5 * math.erfc(score / math.sqrt(2)), 1e-300))


_compiled_hazard = inlined(_hazard)
# In cell k the hazard lies between entries k and k + 1.
_BRACKETS = np.array([0, *(_hazard(k / _STEPS - _REACH) for k in range(_CELLS - 1)), math.inf])


@kernel
def _exact_hazard(score: float) -> float:
    rarely_called()
    return _compiled_hazard(score)


class Scores(NamedTuple):
    """By slot. An obligor loads on the factors from `factor` on, one for each column of `slope`."""

    threshold: np.ndarray  # (slots,) at the last horizon
    slope: np.ndarray  # (slots, loadings)
    factor: np.ndarray  # (slots,) uint32


class ScoreBounds(NamedTuple):
    """By band: a box that holds its slopes, and evenly spaced thresholds.

    Each name's weight is at least the log-linear interpolation of 1/`inverse_weight` at its
    threshold. log Λ has a second derivative above −1, so between two knots Δx apart Λ/weight
    exceeds the larger of its two end values by at most exp(Δx²/8).
    """

    factor: np.ndarray  # (bands,)
    centre: np.ndarray  # (bands, loadings)
    half_width: np.ndarray  # (bands, loadings)
    knot: np.ndarray  # (bands, KNOTS) rising
    inverse_weight: np.ndarray  # (bands, KNOTS)
    largest_inverse_weight: np.ndarray  # (bands,) 0 where no name can default


@inlined
def _cell(score: float) -> np.uint64:
    position = score * _STEPS + (_REACH * _STEPS + 1)
    position = position if position > 0.0 else 0.0
    return np.uint64(np.int64(position if position < _CELLS - 1.0 else _CELLS - 1.0))


@inlined
def _passes(score: float, level: float) -> bool:
    cell = _cell(score)
    if level < _BRACKETS[cell]:
        return True
    return level < _BRACKETS[cell + np.uint64(1)] and level < _exact_hazard(score)


@inlined
def _shift(scores: Scores, slot: int, z: np.ndarray, path: int) -> float:
    total = 0.0
    for k in range(scores.slope.shape[1]):
        total += scores.slope[slot, k] * z[path, scores.factor[slot] + np.uint64(k)]
    return total


@kernel
def mix_factors(root: np.ndarray, normal: np.ndarray, out: np.ndarray) -> None:
    """Multiply by a root of the factors' correlation, in an order that no batch size changes."""
    for path in range(len(normal)):
        for k in range(len(root)):
            out[path, k] = 0.0
        for j in range(len(root)):
            for k in range(len(root)):
                out[path, k] += root[j, k] * normal[path, j]


@kernel
def mixing_scales(log_gamma: np.ndarray, dof: float, out: np.ndarray) -> None:
    """√(χ²/dof), from the logarithm of χ²/2."""
    for path in range(len(out)):
        out[path] = math.exp(log_gamma[path, 0] / 2) * math.sqrt(2 / dof)


@kernel
def box_shifts(bounds: ScoreBounds, z: np.ndarray, out: np.ndarray) -> None:
    """A bound on −slope · z for each band and path, from the box around the band's slopes."""
    for band in range(len(out)):
        for path in range(len(z)):
            out[band, path] = 0.0
        for k in range(bounds.centre.shape[1]):
            centre, half_width = bounds.centre[band, k], bounds.half_width[band, k]
            for path in range(len(z)):
                value = z[path, bounds.factor[band] + np.uint64(k)]
                out[band, path] += half_width * abs(value) - centre * value


@kernel
def largest_shifts(
    start: np.ndarray, slope: np.ndarray, z: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    """The largest −slope · z in each band, for names whose slopes are too unlike for a box.

    Paths lie side by side in vector lanes, in single precision: `slope` is (slots, factors) and
    `z` (factors, paths), with the factors padded to a multiple of four, and `scratch` (2, LANES).
    """
    for first in range(0, z.shape[1], LANES):
        count = min(LANES, z.shape[1] - first)
        total, most = scratch[0], scratch[1]
        for band in range(len(out)):
            for lane in range(count):
                most[lane] = -np.inf
            for slot in range(start[band], start[band + 1]):
                for lane in range(count):
                    total[lane] = 0.0
                for k in range(0, len(z), 4):
                    a, b, c, d = (
                        slope[slot, k],
                        slope[slot, k + 1],
                        slope[slot, k + 2],
                        slope[slot, k + 3],
                    )
                    za, zb, zc, zd = (
                        z[k, first:],
                        z[k + 1, first:],
                        z[k + 2, first:],
                        z[k + 3, first:],
                    )
                    for lane in range(count):
                        total[lane] -= a * za[lane] + b * zb[lane] + (c * zc[lane] + d * zd[lane])
                for lane in range(count):
                    most[lane] = total[lane] if total[lane] > most[lane] else most[lane]
            for lane in range(count):
                out[band, first + lane] = most[lane]


@kernel
def fill_ceilings(
    bounds: ScoreBounds, shifts: np.ndarray, scale: np.ndarray, out: np.ndarray
) -> None:
    for path in range(len(out)):
        for band in range(out.shape[1]):
            shift = shifts[band, path]
            most, hazard = 0.0, 0.0
            for j in range(KNOTS):
                cell = _cell(bounds.knot[band, j] * scale[path] + shift)
                hazard = _BRACKETS[cell + np.uint64(1)]
                ratio = hazard * bounds.inverse_weight[band, j]
                most = ratio if ratio > most else most
            bend = ((bounds.knot[band, 1] - bounds.knot[band, 0]) * scale[path]) ** 2 / 8
            most *= 1 / (1 - bend) if bend < 0.3 else math.exp(bend)
            crude = hazard * bounds.largest_inverse_weight[band]
            out[path, band] = (most if most < crude else crude) * _SAFETY


@kernel
def keep_defaults(scores: Scores, z: np.ndarray, scale: np.ndarray, triggers: Triggers) -> None:
    start, slots, levels = triggers
    kept, first = np.uint64(0), start[0]
    for path in range(len(start) - 1):
        mixing = scale[path]
        if scores.slope.shape[1] == 1:  # the common case, without the inner loop
            of_path, slopes = z[path], scores.slope[:, 0]
            for entry in range(np.uint64(first), np.uint64(start[path + 1])):
                slot, level = slots[entry], levels[entry]
                shift = slopes[slot] * of_path[scores.factor[slot]]
                if _passes(scores.threshold[slot] * mixing - shift, level):
                    slots[kept], levels[kept] = slot, level
                    kept += np.uint64(1)
        else:
            for entry in range(np.uint64(first), np.uint64(start[path + 1])):
                slot, level = slots[entry], levels[entry]
                shift = _shift(scores, slot, z, path)
                if _passes(scores.threshold[slot] * mixing - shift, level):
                    slots[kept], levels[kept] = slot, level
                    kept += np.uint64(1)
        first, start[path + 1] = start[path + 1], kept


@kernel
def first_checkpoints(
    scores: Scores,
    checkpoints: Checkpoints,
    thresholds: np.ndarray,
    factors: tuple[np.ndarray, np.ndarray],
    triggers: Triggers,
    out: np.ndarray,
) -> None:
    """Round each default time up to a checkpoint; `thresholds` has one entry for each."""
    z, scale = factors
    for path in range(len(triggers.start) - 1):
        for entry in range(triggers.start[path], triggers.start[path + 1]):
            slot, level = triggers.slot[entry], triggers.level[entry]
            shift = _shift(scores, slot, z, path)
            low, high = checkpoints.start[slot], checkpoints.start[slot + 1] - 1
            while low < high:
                middle = (low + high) // 2
                if _passes(thresholds[middle] * scale[path] - shift, level):
                    high = middle
                else:
                    low = middle + 1
            out[entry] = 0.0 if level == CERTAIN else checkpoints.time[low]
