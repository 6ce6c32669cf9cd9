"""Published figures, and the chainladder package."""

import json

import numpy as np
import pandas as pd
import pytest

import distmc
from distmc import reserving
from tests.reserving.triangles import BAYESIAN, TAYLOR_ASHE, ULTIMATE, long, losses, study
from tests.support import OUTSIDE, ROOT, needs_outside_data, simulate

pytestmark = pytest.mark.filterwarnings("ignore::distmc.errors.DistmcWarning")
PAID = long(TAYLOR_ASHE)
MOTOR = ROOT / "examples" / "motor_reserve"


def test_taylor_ashe_closed_forms():
    """Mack (1993); England and Verrall (2002); England, Verrall and Wüthrich (2019)."""
    assert reserving.chain_ladder(PAID).loc["total", "reserve"] == pytest.approx(18_680_856, abs=1)
    assert reserving.mack(PAID).loc["total", "error"] == pytest.approx(2_447_095, abs=1)
    assert reserving.merz_wuthrich(PAID).loc["total", "error"] == pytest.approx(1_778_968, abs=1)
    odp = reserving.odp_error(PAID).loc["total"]
    assert odp["dispersion"] == pytest.approx(52_601, abs=1)
    assert odp["error"] == pytest.approx(2_945_661, rel=2e-5)


def assert_like_one_run(ours, figure, published, paths):
    """A published figure is one run of `paths`: ours is cut into such runs to find its scatter."""
    runs = figure(ours.reshape(*ours.shape[:-1], -1, paths))
    assert np.all(np.abs(figure(ours) - published) <= 4 * runs.std(axis=-1) + 1e-9)


def mean(x):
    return x.mean(axis=-1)


def sd(x):
    return x.std(axis=-1)


def quantile(level):
    return lambda x: np.quantile(x, level, axis=-1)


def test_taylor_ashe_bootstrap():
    """England's published run, taken to be of 10,000 paths, as is any that does not say."""
    total = losses(study(horizons=ULTIMATE), 300_000)[:, 0].sum(axis=0)
    assert_like_one_run(total, mean, 18.86e6, 10_000)
    assert_like_one_run(total, quantile(0.995), 28.1e6, 10_000)


def entries(name):
    expected = json.loads((OUTSIDE / "triangles_expected.json").read_text())[name]
    return expected.get("published") or [expected["computed"]]


@needs_outside_data
@pytest.mark.parametrize("name", ["taylor_ashe", "raa", "mw2008", "zeros_cas", "nonsquare_17x11"])
def test_every_reference_closed_form(name):
    file = OUTSIDE / f"{name}.csv"
    odp = reserving.odp_error(file)
    by_origin = {
        "reserve": odp["reserve"],
        "odp_se": odp["error"],
        "mack_se": reserving.mack(file)["error"],
        "mack_se_loglinear": reserving.mack(file, sigma="log-linear")["error"],
        "cdr_se": reserving.merz_wuthrich(file)["error"],
    }
    ours = {key: each.to_numpy()[:-1] for key, each in by_origin.items()}
    ours |= {f"{key}_total": each["total"] for key, each in by_origin.items()}
    ours["odp_phi"] = odp.loc["total", "dispersion"]
    for entry in entries(name):
        for key in entry.keys() - {"source"} if not entry.get("stochastic") else ():
            if key == "cdr_se_total_by_future_year":
                years = (reserving.merz_wuthrich(file, year=year) for year in range(1, 11))
                ours[key] = [each.loc["total", "error"] for each in years]
            # The published ODP fits stopped iterating at about 1e-5; the rest are rounded.
            relative = 2e-5 if key.startswith("odp") and "source" in entry else 1e-9
            rounding = 0.5 if np.all(np.mod(entry[key], 1) == 0) else 0.005
            assert ours[key] == pytest.approx(entry[key], rel=relative, abs=rounding), key


@needs_outside_data
@pytest.mark.parametrize("name", ["taylor_ashe", "raa", "mw2008"])
def test_every_reference_simulation(name):
    file = OUTSIDE / f"{name}.csv"
    boot = losses(study(file), 200_000)
    flat = losses(study(file, BAYESIAN | {"cv": 1000.0}, horizons=ULTIMATE), 200_000)
    samples = {"boot": boot[:, 1], "boot_cdr": boot[:, 0], "mcmc": flat[:, 0]}
    figures = {"mean": mean, "sd": sd, "q95": quantile(0.95), "q995": quantile(0.995)}
    for entry in entries(name):
        for key in (
            entry.keys() - {"source", "stochastic", "n_sims"} if "stochastic" in entry else ()
        ):
            model, figure = key.removesuffix("_total").rsplit("_", 1)
            ours = samples[model].sum(axis=0) if key.endswith("_total") else samples[model]
            paths = 1000 if entry.get("n_sims") == 999 else 10_000
            assert_like_one_run(ours, figures[figure], np.array(entry[key]), paths)


def test_motor_table_1_3():
    """To 1%: the dispersion is fitted, and the thesis's own samplers differ by up to that."""
    resolved = distmc.Study(MOTOR / "study.toml")._resolved
    ladder = reserving.chain_ladder(MOTOR / "paid.csv", cumulative=False)
    assert ladder.loc["total", "reserve"] == pytest.approx(624e6, rel=3e-4)  # μ is rounded
    for row in pd.read_csv(MOTOR / "table_1_3.csv").itertuples():
        scenario = f"table[process=none, prior={row.prior}, cv={row.cv:g}]"
        model = resolved.simulator("motor", scenario)
        total = simulate(model, 20_000 if row.prior == "gamma" else 4000)["loss"][0, :, 1].sum(0)
        assert total.mean() / 1e6 == pytest.approx(row.mean, rel=0.01)
        assert np.quantile(total, 0.995) / 1e6 == pytest.approx(row.var, rel=0.01)
