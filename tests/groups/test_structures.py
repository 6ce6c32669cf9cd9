"""Closed-form values and optima, against the thesis, quadrature and brute force."""

import runpy

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

from distmc import DistmcWarning, InputError
from distmc.groups import structure
from distmc.groups.optimum import Floor, best_principals, headroom, largest_principals
from distmc.groups.valuation import Circle, Firm, debt_values, figures
from tests.support import ROOT

EXAMPLE = ROOT / "examples" / "financial_group"
UNITS = pd.read_csv(EXAMPLE / "units.csv")
BASE = {"units": UNITS, "rate": 0.05, "maturity": 10, "correlation": 0.5, "level": 0.99}
HOLDING = BASE | {"form": "holding"}

firms = st.builds(
    lambda mean, risk, tax, cost: Firm(mean, mean * risk, tax, cost),
    st.floats(10, 300),
    st.floats(0.05, 0.6),
    st.floats(0.05, 0.4),
    st.floats(0, 0.5),
)


def circles(correlations):
    guaranteed = st.tuples(st.booleans(), st.just(True))
    return st.builds(Circle, st.tuples(firms, firms), st.floats(0.4, 1), guaranteed, correlations)


def test_the_published_cells():
    table = runpy.run_path(str(EXAMPLE / "tables.py"))["cells"]()
    assert table.query("table == '3.1' or figure in ['value', 'debt', 'floor']")["agrees"].all()
    differing = table[~table["agrees"]].groupby("table").size()
    assert differing.to_dict() == {"3.2": 2, "3.3": 2, "3.4": 19}


@pytest.mark.parametrize(
    ("keys", "principals", "value"),
    [
        (BASE, [107.31, 107.31], 168.73),
        (BASE | {"level": 0.995}, [97.66, 97.66], 2 * 84.13),
        (BASE | {"form": "integrated"}, [234], 168.97),
        (BASE | {"form": "integrated", "diversification": False}, [209], 168.63),
        (HOLDING | {"floor": "consolidated"}, [58, 297], 174.828),
        (HOLDING | {"floor": "consolidated", "guarantee": "mutual"}, [58, 297], 174.828),
        (HOLDING | {"guarantee": "mutual"}, [105, 105], 169.34),
        (HOLDING | {"guarantee": "mutual", "level": {"H": 0.995, "S": 0.99}}, [95, 106], 169.06),
        (HOLDING | {"level": {"H": 0.995, "S": 0.99}}, [95, 106], 168.85),
    ],
)
def test_optima_lie_just_above_the_published_whole_numbers(keys, principals, value):
    best = structure(**keys)
    gap = best.firms["principal"].to_numpy() - principals
    whole = isinstance(principals[0], int)
    assert np.all((gap >= 0) & (gap < 1) if whole else np.abs(gap) < 0.005)
    assert value <= best.group["value"] < value + 0.06
    assert 0 <= best.group["equity"] - best.group["floor"] < 1e-4


def by_quadrature(circle, principal, debt, points=1200):
    """The payoffs of eq. 3.35 to 3.38 as they are written, on a grid of equally likely cells."""
    z = stats.norm.ppf((np.arange(points) + 0.5) / points)
    rho = circle.correlation
    normals = z[:, None] + 0 * z, rho * z[:, None] + np.sqrt(1 - rho**2) * z
    cash = [firm.mean + firm.sd * each for firm, each in zip(circle.firms, normals, strict=True)]
    tax = [circle.firms[i].tax * np.maximum(cash[i] - principal[i] + debt[i], 0) for i in (0, 1)]
    left = [cash[i] - tax[i] - principal[i] for i in (0, 1)]
    rescued = [
        circle.guaranteed[i] & (cash[i] > 0) & (left[i] < 0) & (left[1 - i] >= -left[i])
        for i in (0, 1)
    ]
    rows = []
    for i, firm in enumerate(circle.firms):
        failed = (left[i] < 0) & ~rescued[i]
        cost = firm.default_cost * np.maximum(cash[i], 0) * failed
        paid = np.where(failed, np.maximum(cash[i], 0) - tax[i] - cost, principal[i])
        equity = np.maximum(left[i], 0) + left[1 - i] * rescued[1 - i]
        amounts = [circle.discount * each.mean() for each in (paid, equity, cost)]
        rows.append([*amounts, failed.mean(), rescued[i].mean()])
    names = ["debt", "equity", "default_costs", "default_probability", "rescue_probability"]
    return dict(zip(names, np.transpose(rows), strict=True))


@settings(max_examples=10)
@given(circles(st.sampled_from([-1.0, -0.4, 0.0, 0.7, 1.0])), st.tuples(*[st.floats(0.3, 1.3)] * 2))
def test_closed_forms_match_quadrature(circle, gearing):
    means = np.array([firm.mean for firm in circle.firms])
    principal = (means * gearing)[:, None]
    debt = debt_values(circle, principal)
    exact = figures(circle, principal, debt)
    np.testing.assert_allclose(exact["debt"], debt, rtol=1e-9)
    for name, value in by_quadrature(circle, principal[:, 0], debt[:, 0]).items():
        size = 1 if "probability" in name else means.sum()
        np.testing.assert_allclose(exact[name][:, 0], value, atol=1e-3 * size, err_msg=name)


def test_value_is_unlevered_value_plus_tax_savings_less_default_costs():
    units = UNITS.assign(value=[60, 140], tax=[0.1, 0.3], default_cost=[0.3, 0.2])
    keys = HOLDING | {"units": units, "guarantee": "mutual"}
    best, bare = structure(**keys).group, structure(**keys, principals=[0, 0]).group
    gain = best["tax_savings"] - best["default_costs"]
    assert best["value"] == pytest.approx(bare["value"] + gain, 1e-10)
    assert best["spread"] == pytest.approx((best["principal"] / best["debt"]) ** 0.1 - 1.05)


@settings(max_examples=6)
@given(circles(st.floats(-0.9, 0.95)), st.floats(0.05, 0.95), st.booleans())
@example(  # the group's equity rises with the subsidiary's debt at the optimum
    Circle((Firm(67.8, 6.8, 0.11, 0.32), Firm(12.1, 7.3, 0.29, 0.16)), 0.96, (False, True), 1.0),
    0.62,
    True,
)
def test_no_random_choice_beats_the_optimum(circle, share, together):
    def appraise(principal):
        found = figures(circle, principal, debt_values(circle, principal))
        return (found["debt"] + found["equity"]).sum(axis=0), found["equity"]

    bare = share * appraise(np.zeros((2, 1)))[1][:, 0]
    solo = Floor((0,), bare[0]), Floor((1,), bare[1])
    floors = (Floor((0, 1), bare.sum()),) if together else solo
    best = np.array(best_principals(circle, floors))[:, None]
    random, top = np.random.default_rng(0), largest_principals(circle)[:, None]
    near = np.abs(best + top * random.normal(0, 0.002, (2, 300)))
    value, equity = appraise(np.hstack([best, near, top * random.random((2, 2000)) ** 2]))
    feasible = headroom(floors, equity).min(axis=0) > -1e-9
    assert feasible[0]
    assert value[feasible].max() <= value[0] * (1 + 1e-7)


def test_the_published_non_operating_holding_is_only_a_local_optimum():
    keys = HOLDING | {"units": EXAMPLE / "small_holding.csv", "floor": "consolidated"}
    in_table, in_text = (structure(**keys, principals=[0, each]).group for each in (230, 219))
    assert (round(in_table["value"], 2), round(in_text["value"], 2)) == (169.73, 169.43)
    with pytest.warns(DistmcWarning, match="'H' .* defaults for certain"):
        assert structure(**keys).group["value"] > in_table["value"] + 0.09


def test_a_holding_stands_over_the_merger_of_the_rest():
    three = pd.DataFrame({"unit": ["a", "top", "b"], "value": [50, 100, 50], "tax": 0.2})
    three = three.assign(volatility=[8.5, 17, 8.5], default_cost=0.1)
    pairs = {"a": {"b": 1.0, "top": 0.5}, "b": {"top": 0.5}}
    merged = structure(**HOLDING | {"units": three, "correlation": pairs, "holding": "Top"})
    assert merged.firms.index.tolist() == ["top", "a + b"]
    np.testing.assert_allclose(merged.firms, structure(**HOLDING).firms, rtol=1e-5)


def test_independent_firms_fail_independently():
    units = pd.concat([UNITS, UNITS[:1].assign(unit="T", volatility=12)])
    found = structure(**BASE | {"units": units, "correlation": 0.0})
    chances = found.firms["default_probability"]
    assert found.group["default_probability"] == pytest.approx(1 - (1 - chances).prod(), 1e-3)
    assert found.group["joint_default_probability"] == pytest.approx(chances.prod(), 1e-3)


def test_given_principals_may_break_the_floor_with_a_warning():
    with pytest.warns(DistmcWarning, match="equity of 'S' is 22.9.*floor of 23.259"):
        structure(**BASE, principals=[107, 108])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"units": UNITS.assign(volatility=[17, 60])}, "infeasible: even without debt .*'S'"),
        ({"units": UNITS.assign(tax=0.95)}, "more than all of the cash flow"),
        ({"units": UNITS.assign(volatility=0)}, "leaves no risk"),
        ({"units": UNITS[:1], "form": "holding"}, "two units or more"),
        ({"form": "holding", "holding": "X"}, "no unit 'X'"),
        ({"guarantee": "mutual"}, "only for form"),
        ({"level": {"H": 0.99}}, "no entry for 'S'"),
        ({"level": {"H": 0.99, "S": 0.99, "X": 0.9}}, "unknown 'X'"),
        ({"level": 99.5}, "level: should be less than 1"),
        ({"principals": [1]}, "one number for each of 'H', 'S'"),
        ({"correlation": None}, "give the `correlation`"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        structure(**BASE | keys)
