"""The principals that make a circle of firms worth most, with its equity on or above the floors.

The value has several peaks: either firm may be the one that borrows, and with a default cost below
the tax rate it rises again as default becomes certain. So a grid over all principals finds the
peaks first, and each is then climbed.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from distmc.groups.valuation import Circle, debt_values, figures

_PEAKS_CLIMBED = 6
_REACH = 6.0  # standard deviations above the mean at which default is as good as certain
_TIE = 1e-9


class Floor(NamedTuple):
    """The equity of these firms of a circle, together, must be at least `amount`."""

    firms: tuple[int, ...]
    amount: float


def headroom(floors: tuple[Floor, ...], equity: np.ndarray) -> np.ndarray:
    """Equity less the floor, of shape (floors, points)."""
    return np.array([equity[list(floor.firms)].sum(axis=0) - floor.amount for floor in floors])


def largest_principals(circle: Circle) -> np.ndarray:
    """Beyond these, a firm pays no tax and defaults for certain, so nothing changes any more."""
    most = np.array([firm.mean + _REACH * firm.sd for firm in circle.firms])
    backing = np.where(circle.guaranteed, most[::-1], 0.0)
    return np.maximum(most * (1 + circle.discount), most + backing)


def _appraise(
    circle: Circle, floors: tuple[Floor, ...], principal: np.ndarray, precision: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The value, the least headroom and the debt values of each choice."""
    debt = debt_values(circle, principal, precision)
    equity = figures(circle, principal, debt)["equity"]
    return (debt + equity).sum(axis=0), headroom(floors, equity).min(axis=0), debt


def _axis(circle: Circle, index: int) -> np.ndarray:
    """Even steps, and finer ones where the firm's chance of default changes fast."""
    firm, top = circle.firms[index], largest_principals(circle)[index]
    per_threshold = 1 / (1 + circle.discount * firm.tax / (1 - firm.tax))
    near = (firm.mean + firm.sd * np.linspace(-3, 2, 11)) * per_threshold
    even = np.linspace(0, top, 41 if len(circle.firms) > 1 else 401)
    return np.unique(np.clip(np.append(even, near), 0, top))


@functools.lru_cache(maxsize=1024)
def best_principals(circle: Circle, floors: tuple[Floor, ...]) -> tuple[float, ...]:
    """The floors must hold without debt. Of equal optima, the first firm borrows least."""
    size = len(circle.firms)
    # Equity is never negative; a floor of zero would only trip the solver where equity vanishes.
    floors = tuple(Floor(firms, amount or -circle.firms[0].mean) for firms, amount in floors)
    best = _best_on(circle, floors, [_axis(circle, index) for index in range(size)], np.zeros(size))
    if size > 1:
        # Where rescues set in sharply, two peaks can share one cell of the first grid.
        top = largest_principals(circle)[:, None]
        around = np.clip(best[:, None] + top * np.linspace(-0.05, 0.05, 25), 0, top)
        best = _best_on(circle, floors, list(map(np.unique, around)), best)
    return tuple(best.tolist())


def _best_on(
    circle: Circle, floors: tuple[Floor, ...], axes: list[np.ndarray], known: np.ndarray
) -> np.ndarray:
    """The best of a `known` feasible choice, and of what the grid's highest peaks lead to."""
    grid = np.array(np.meshgrid(*axes, indexing="ij"))
    principal = grid.reshape(len(axes), -1)
    scale = sum(firm.mean for firm in circle.firms)
    value, room, debt = _appraise(circle, floors, principal, 1e-8)
    # The slope breaks ties on a plateau, which would otherwise use up every climb.
    merit = np.where(room >= -1e-12 * scale, value, -np.inf) - 1e-6 * principal.sum(axis=0)
    highest = ndimage.maximum_filter(merit.reshape(grid.shape[1:]), 3, mode="nearest").ravel()
    peaks = np.flatnonzero(np.isfinite(merit) & (merit == highest))
    peaks = peaks[np.argsort(-merit[peaks], kind="stable")][:_PEAKS_CLIMBED]
    # Rounded to eight digits, so that the solver's last bits reach neither floor nor cube. Either
    # way may be the feasible one: more debt in one firm can spare the other some rescues.
    unit = 10.0 ** (math.floor(math.log10(scale)) - 7)
    climbed = (_climb(circle, floors, principal[:, at], debt[:, at]) for at in peaks)
    nudges = list(itertools.product((-1, 1), repeat=len(axes)))
    rounded = (np.maximum(np.rint(at / unit) + by, 0) * unit for at in climbed for by in nudges)
    choices = np.column_stack([known, *rounded, *principal.T[peaks]])
    value, room, _ = _appraise(circle, floors, choices, 1e-12)
    value[1:][room[1:] < -1e-12 * scale] = -np.inf
    return np.array(min(choices.T[value >= value.max() - _TIE * scale].tolist()))


def _climb(
    circle: Circle, floors: tuple[Floor, ...], principal: np.ndarray, debt: np.ndarray
) -> np.ndarray:
    """A local optimum. The debt values are unknowns too, tied down by their fixed point."""
    size, step = len(principal), 1e-5
    scale = np.array([firm.sd for firm in circle.firms] * 2)
    moves = step * np.hstack([np.zeros((2 * size, 1)), np.eye(2 * size), -np.eye(2 * size)])

    @functools.lru_cache(maxsize=1)
    def evaluate(point: bytes) -> tuple[np.ndarray, np.ndarray]:
        """Less the value, the fixed-point gaps and the headrooms; and their Jacobian."""
        trial = (np.frombuffer(point)[:, None] + moves) * scale[:, None]
        found = figures(circle, trial[:size], trial[size:])
        value = (found["debt"] + found["equity"]).sum(axis=0)
        rows = np.vstack([-value, found["debt"] - trial[size:], headroom(floors, found["equity"])])
        rows /= scale[:size].sum()
        return rows[:, 0], (rows[:, 1 : 1 + 2 * size] - rows[:, 1 + 2 * size :]) / (2 * step)

    def part(rows: int | slice) -> dict:
        return {
            "fun": lambda x: evaluate(x.tobytes())[0][rows].copy(),
            "jac": lambda x: evaluate(x.tobytes())[1][rows].copy(),
        }

    top = np.tile(largest_principals(circle), 2) / scale
    result = optimize.minimize(
        x0=np.append(principal, debt) / scale,
        method="SLSQP",
        bounds=optimize.Bounds(np.zeros(2 * size), top),
        constraints=[
            {"type": "eq", **part(slice(1, 1 + size))},
            {"type": "ineq", **part(slice(1 + size, None))},
        ],
        options={"ftol": 1e-13, "maxiter": 150},
        **part(0),
    )
    return np.nan_to_num(result.x * scale)[:size]
