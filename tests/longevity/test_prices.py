"""Closed forms and hedges, against the thesis, an ODE solver and revaluation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

from distmc import DistmcWarning, InputError
from distmc.longevity import Mortality, hedge, term_structure
from distmc.longevity.mortality import exponent, turning_point
from tests.support import ROOT

EXAMPLE = ROOT / "examples" / "longevity_hedge"
ENDOWMENT = EXAMPLE / "endowment.csv"
MEN = Mortality(growth=0.1094, volatility=0.0007, intensity=0.00885)
FELLER = replace(MEN, process="feller", volatility=0.02)
UK = {"curve": EXAMPLE / "curve.csv", "mean_reversion": 0.0272, "volatility": 0.0065}


def test_table_4_1_to_every_digit():
    table = pd.read_csv(EXAMPLE / "table_4_1.csv", index_col=0)
    greeks = ["delta_mortality", "gamma_mortality"]
    random = term_structure(MEN, table.index)[["survival", *greeks]]
    fixed = term_structure(replace(MEN, volatility=0.0), table.index)[greeks]
    np.testing.assert_allclose(np.hstack([random, fixed]), table, rtol=0, atol=5.1e-6)


def test_table_4_2_lists_the_plain_bonds_sensitivities():
    table = pd.read_csv(EXAMPLE / "table_4_2.csv", index_col=0)
    ours = term_structure(MEN, table.index, rates=UK)
    of_bond = ours[["delta_rates", "gamma_rates"]].div(ours["survival"], axis=0)
    # g is printed to three digits, and the price at 35 years too.
    np.testing.assert_allclose(of_bond, table[["delta", "gamma"]], rtol=3e-3)


@settings(max_examples=30)
@given(
    st.sampled_from(["ornstein_uhlenbeck", "feller"]),
    st.sampled_from([1e-9, 0.01, 0.1, 0.3]),
    st.floats(0, 0.05),
    st.floats(0.01, 50),
    st.floats(0, 30),
)
def test_riccati_solutions_match_an_ode_solver(process, growth, sigma, years, final):
    model = Mortality(growth=growth, volatility=sigma, intensity=0.01, process=process)

    def slopes(_, state):
        half = sigma**2 * state[1] ** 2 / 2
        feller = process == "feller"
        return [0 if feller else half, 1 + growth * state[1] - half * feller]

    solved = integrate.solve_ivp(slopes, (0, years), [0, final], "DOP853", rtol=1e-11, atol=1e-13)
    np.testing.assert_allclose(exponent(model, years, final), solved.y[:, -1], 1e-8, 1e-11)


@pytest.mark.parametrize("model", [MEN, FELLER])
def test_forward_intensity_is_the_slope_of_log_survival(model):
    years = np.array([0.5, 10, 30, 50])
    slope = np.log(model.survival(years - 1e-4) / model.survival(years + 1e-4)) / 2e-4
    np.testing.assert_allclose(model.forward_intensity(years), slope, rtol=1e-6)
    assert model.forward_intensity(0) == pytest.approx(model.intensity)


@pytest.mark.parametrize("model", [MEN, FELLER])
@pytest.mark.parametrize(("risk", "factor"), [("mortality",) * 2, ("rates", "rate")])
def test_greeks_are_derivatives_of_the_price(model, risk, factor):
    down, here, up = (
        term_structure(model, [5, 25], rates=UK, time=2, **{f"{factor}_factor": move})
        for move in (-1e-5, 0, 1e-5)
    )
    np.testing.assert_allclose(here[f"delta_{risk}"], (up.price - down.price) / 2e-5, 1e-5)
    bend = (up.price - 2 * here.price + down.price) / 1e-10
    np.testing.assert_allclose(here[f"gamma_{risk}"], bend, 1e-4)


def test_future_prices_have_the_form_of_eq_4_32():
    later = term_structure(MEN, 20, rates=UK, time=5, mortality_factor=0.002, rate_factor=0.01)
    today = term_structure(MEN, [5, 20], rates=UK)
    for column, a, sigma, factor in (
        ("survival", 0.1094, 7e-4, 0.002),
        ("discount", -0.0272, 0.0065, 0.01),
    ):
        x = np.expm1(a * 15) / a
        y = sigma**2 * np.expm1(2 * a * 5) * x**2 / (4 * a)
        forward = today.loc[20, column] / today.loc[5, column]
        assert later.loc[20, column] == pytest.approx(forward * np.exp(-x * factor - y), 1e-12)


def test_the_risk_premium_moves_prices_but_not_survival():
    priced = replace(MEN, risk_premium=-0.01)
    assert priced.survival(20) == MEN.survival(20)
    assert term_structure(priced, 20).price[20] == pytest.approx(
        replace(MEN, growth=0.0994).survival(20)
    )


def test_the_curve_turns_at_eq_4_9():
    turn = turning_point(MEN)
    assert MEN.forward_intensity(turn - 0.01) > 0 > MEN.forward_intensity(turn + 0.01)
    with pytest.warns(DistmcWarning, match="rises after 55.5 years"):
        term_structure(MEN, 56)


@pytest.mark.parametrize(
    ("keys", "units", "cost"),
    [
        ({"longevity_bonds": [10, 20]}, [1.114, 0.260], 0.371),
        ({"longevity_bonds": [10, 20, 30], "self_financing": True}, [0.483, 0.600, -0.105], 0),
        (
            {"longevity_bonds": [10, 20, 25, 30], "against": "both", "rates": UK},
            [0.283, 1.733, -1.756, 0.965],
            None,
        ),
    ],
)
def test_hedges_of_the_15_year_endowment(keys, units, cost):
    found = hedge(ENDOWMENT, MEN, **keys)
    np.testing.assert_allclose(found.holdings["units"], units, atol=5.1e-4)
    if cost is not None:
        assert found.sensitivities.loc["net", "value"] == pytest.approx(cost, abs=5.1e-4)


def residual(model, holdings, **move):
    """The change in the hedged endowment's value."""

    def value(**move):
        table = term_structure(model, [15, *holdings["maturity"]], rates=UK, **move)
        plain = [False, *(holdings["instrument"] == "bond")]
        return np.where(plain, table["discount"], table["price"]) @ [-1, *holdings["units"]]

    return value(**move) - value()


@pytest.mark.parametrize("model", [MEN, FELLER])
@pytest.mark.parametrize("factor", ["mortality_factor", "rate_factor"])
@pytest.mark.parametrize(
    ("order", "keys"),
    [
        (2, {"order": "delta", "longevity_bonds": [10], "bonds": [20]}),
        (3, {"longevity_bonds": [10, 20, 25, 30]}),
        (3, {"longevity_bonds": [10, 20], "bonds": [2, 10, 30], "self_financing": True}),
    ],
)
def test_the_residual_is_of_the_next_order_in_each_factor(model, factor, order, keys):
    holdings = hedge(ENDOWMENT, model, rates=UK, against="both", **keys).holdings
    small, large = (residual(model, holdings, **{factor: move}) for move in (1e-4, 2e-4))
    assert np.log2(large / small) == pytest.approx(order, abs=0.05)


def test_the_published_joint_hedge_leaves_a_first_order_residual():
    published = {"maturity": [10, 20, 25, 30], "units": [0.35, 1.27, -0.87, 0.30]}
    holdings = pd.DataFrame(published).assign(instrument="longevity bond")
    # Rounding the four holdings to two digits could explain 0.053 of a Delta.
    assert residual(MEN, holdings, rate_factor=1e-6) / 1e-6 > 0.08


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"longevity_bonds": [10, 10]}, "singular"),
        ({"longevity_bonds": [10], "bonds": [20]}, "singular.*mortality gamma"),
        ({"longevity_bonds": [10]}, "1 instrument.* 2 condition"),
        ({"bonds": [10, 20]}, "plain bonds cannot hedge mortality"),
        ({"longevity_bonds": {"1950": [10, 20]}}, "no cohort '1950'"),
        ({"longevity_bonds": [10, -1]}, "longevity_bonds: should be greater"),
        ({"longevity_bonds": [10, 80]}, "survival probability above 1"),
    ],
)
def test_impossible_hedges_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        hedge(ENDOWMENT, MEN, **keys)
