"""The debt and equity of one firm, or of two that guarantee each other, in closed form.

Principals and debt values are arrays of shape (firms, points), so many choices are valued at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from distmc.errors import RunError
from distmc.groups.normal import density, strip, wedge

_MOST_STEPS = 200


class Firm(NamedTuple):
    """A legal entity. Its cash flow at maturity is normal."""

    mean: float
    sd: float
    tax: float
    default_cost: float


class Circle(NamedTuple):
    """Firms whose debts must be valued together: one alone, or a holding and its subsidiary."""

    firms: tuple[Firm, ...]
    discount: float
    guaranteed: tuple[bool, ...] = (False,)  # whether the other firm stands behind each
    correlation: float = 0.0


class Event(NamedTuple):
    """An event on which a firm's cash flow X is positive but too low to pay its debt."""

    chance: np.ndarray
    flow: np.ndarray  # E[X; event]
    taxed: np.ndarray  # E[(X − shield)⁺; event]


def threshold(firm: Firm, principal: np.ndarray, debt: np.ndarray) -> np.ndarray:
    """The least cash flow that pays the tax and the principal (eq. 3.4)."""
    return principal + firm.tax * debt / (1 - firm.tax)


def _shortfall(
    circle: Circle, index: int, principal: np.ndarray, debt: np.ndarray
) -> tuple[Event, Event]:
    """The events that firm `index` falls short and is not rescued, and that it is rescued."""
    firm, shield = circle.firms[index], principal[index] - debt[index]
    limit = threshold(firm, principal[index], debt[index])
    edges = (np.array([np.zeros_like(shield), shield, limit]) - firm.mean) / firm.sd
    # Axes: (chance or moment, below or above the shield, points).
    short = np.array(strip(edges[:-1], edges[1:]))
    rescued = np.zeros_like(short)
    if circle.guaranteed[index]:
        other = circle.firms[1 - index]
        own_need = threshold(other, principal[1 - index], debt[1 - index])
        # The guarantor covers the gap if its cash flow + slope × X reaches a level (eq. 3.31).
        for piece, (kept, level) in enumerate([(1.0, principal[index]), (1 - firm.tax, limit)]):
            slope = kept / (1 - other.tax)
            along = slope * firm.sd + circle.correlation * other.sd
            sd = max(
                np.hypot(along, other.sd * np.sqrt(1 - circle.correlation**2)), 1e-12 * firm.sd
            )
            least = (own_need - other.mean + slope * (level - firm.mean)) / sd
            rescued[:, piece] = wedge(edges[piece], edges[piece + 1], least, along / sd)

    def event(chance: np.ndarray, moment: np.ndarray) -> Event:
        flow = firm.mean * chance + firm.sd * moment
        return Event(chance.sum(axis=0), flow.sum(axis=0), flow[1] - shield * chance[1])

    return event(*(short - rescued)), event(*rescued)


def _repayment(firm: Firm, principal: np.ndarray, failed: Event) -> tuple[np.ndarray, ...]:
    """The chance of default, what creditors expect in default, and what they expect in all."""
    chance = np.clip(failed.chance + special.ndtr(-firm.mean / firm.sd), 0, 1)
    recovered = (1 - firm.default_cost) * failed.flow - firm.tax * failed.taxed
    return chance, recovered, principal * (1 - chance) + recovered


def _excess(firm: Firm, level: np.ndarray | float) -> np.ndarray:
    """E(X − level)⁺."""
    z = np.asarray((firm.mean - level) / firm.sd)
    return firm.sd * (z * special.ndtr(z) + density(z))


def figures(circle: Circle, principal: np.ndarray, debt: np.ndarray) -> dict[str, np.ndarray]:
    """Present values and probabilities, when the tax shields are `principal` − `debt`."""
    rows, received = [], []
    for index, firm in enumerate(circle.firms):
        owed, discount = principal[index], circle.discount
        failed, rescued = _shortfall(circle, index, principal, debt)
        chance, recovered, repaid = _repayment(firm, owed, failed)
        received.append(
            discount * (owed * rescued.chance - rescued.flow + firm.tax * rescued.taxed)
        )
        surplus = (1 - firm.tax) * _excess(firm, threshold(firm, owed, debt[index]))
        shielded = _excess(firm, 0.0) - _excess(firm, owed - debt[index])
        rows.append(
            {
                "debt": discount * repaid,
                "equity": discount * surplus,
                "tax_savings": discount * firm.tax * shielded,
                "default_costs": discount * firm.default_cost * failed.flow,
                "default_probability": chance,
                "rescue_probability": np.maximum(rescued.chance, 0),
                "recovered": recovered,
            }
        )
    found = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    found["equity"] -= np.array(received[::-1])
    return found


def debt_values(circle: Circle, principal: np.ndarray, precision: float = 1e-12) -> np.ndarray:
    """The fixed point: the debt values that creditors would pay, given the shields they imply.

    A higher debt value means a smaller shield, which lowers what either firm's creditors get.
    So each firm's equation has one root, and solving them in turn converges monotonically.
    """
    debt = circle.discount * principal
    tolerance = precision * sum(firm.mean + firm.sd for firm in circle.firms)
    for _ in range(_MOST_STEPS):
        before = debt.copy()
        for index in range(len(debt)):

            def worth(guess: np.ndarray, points: np.ndarray, index: int = index) -> np.ndarray:
                trial = debt[:, points]
                trial[index] = guess
                failed, _ = _shortfall(circle, index, principal[:, points], trial)
                repaid = _repayment(circle.firms[index], principal[index, points], failed)[2]
                return circle.discount * repaid

            debt[index] = _fixed_point(worth, debt[index], tolerance / 10)
        if not circle.guaranteed[0] or np.abs(debt - before).max() <= tolerance:
            return debt
    raise RunError("the debt values did not settle. Move the correlation a little away from ±1.")


def _fixed_point(
    falling: Callable[[np.ndarray, np.ndarray], np.ndarray], start: np.ndarray, tolerance: float
) -> np.ndarray:
    """x = falling(x) at each point. It lies between any x and its image; Illinois closes in."""
    points = np.arange(len(start))
    old, new = start, falling(start, points)
    old_gap, gap, root = new - old, falling(new, points) - new, new.copy()
    for _ in range(_MOST_STEPS):
        going = (np.abs(gap) > tolerance) & (np.abs(new - old) > tolerance)
        if not going.any():
            break
        points, old, old_gap, new, gap = (each[going] for each in (points, old, old_gap, new, gap))
        root[points] = between = new - gap * (new - old) / (gap - old_gap)
        last_gap, gap = gap, falling(between, points) - between
        crossed = gap * last_gap < 0
        old, old_gap = np.where(crossed, new, old), np.where(crossed, last_gap, old_gap / 2)
        new = between
    return root
