"""The estimators and the factorisation, on histories simulated here with NumPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distmc
from distmc import DistmcWarning, InputError
from distmc.calibration import calibrate, factorise, standard_errors
from distmc.study.starters import write_starter
from tests.support import OUTSIDE, assert_mean, needs_outside_data, simulate, simulator

WEIGHTS, VARIANCE = np.array([[0.4, 0.3], [0.25, 0.25], [0.0, 0.9]]), np.array([0.3, 0.5])
TRUE = WEIGHTS * VARIANCE @ WEIGHTS.T
TABLE_2 = [
    [0.01339845, 0.01229858, 0.01573644],
    [0.01229858, 0.01285280, 0.01693868],
    [0.01573644, 0.01693868, 0.02471498],
]
TABLE_3 = [
    [0.003034152, 0.002879915, 0.003852332],
    [0.002879915, 0.002910586, 0.003937250],
    [0.003852332, 0.003937250, 0.005596842],
]
pytestmark = pytest.mark.filterwarnings("ignore::distmc.DistmcWarning")


def history(periods=40, per_year=4, obligors=(5000, 5000), seed=0, labels=None):
    random = np.random.default_rng(seed)
    sectors = random.gamma(1 / (per_year * VARIANCE), per_year * VARIANCE, (periods, 2))
    chance = -np.expm1(-0.02 / per_year * (1 + (sectors - 1) @ WEIGHTS.T))
    count = random.integers(obligors[0], obligors[1] + 1, chance.shape)
    labels = [f"{2000 + t // 4}Q{t % 4 + 1}" for t in range(periods)] if labels is None else labels
    columns = {"period": np.repeat(labels, 3), "cluster": np.tile(["a", "b", "c"], periods)}
    counts = {"obligors": count.ravel(), "defaults": random.binomial(count, chance).ravel()}
    return pd.DataFrame(columns | counts)


def test_table_3_from_table_2():
    np.testing.assert_allclose(standard_errors(TABLE_2, 40), TABLE_3, rtol=0, atol=2e-9)


def test_the_published_formulas():
    table = history(obligors=(4000, 6000))
    wide = table.pivot(index="period", columns="cluster")
    frequency, n = (wide["defaults"] / wide["obligors"]).to_numpy(), wide["obligors"].to_numpy()
    s = np.outer(1 - frequency.mean(axis=0), 1 - frequency.mean(axis=0))
    q, logs = 1 - np.sqrt(np.diag(s)) ** 4, -np.log(1 - frequency)
    linear = (np.cov(frequency.T) + s) ** 4 - s**4 - np.diag(q * (1 / n).mean(axis=0))
    wanted = {
        "linear": linear / np.outer(q, q),
        "exponential": np.cov((logs / logs.mean(axis=0)).T) / 4,
    }
    for estimator, matrix in wanted.items():
        found = calibrate(table, estimator=estimator, as_published=True, simulations=0)
        np.testing.assert_allclose(found.matrix, matrix, rtol=1e-8)
        np.testing.assert_allclose(found.clusters["pd"], q)


@pytest.mark.parametrize("per_year", [1, 12])
def test_known_parameters_are_recovered_despite_empty_periods_and_changing_counts(per_year):
    periods = 3000 * per_year**0.5
    table = history(int(periods), per_year, (200, 900), labels=range(int(periods)))
    found = calibrate(table, per_year=per_year, simulations=40)
    assert found.clusters["without_defaults"].min() > 0
    at = np.triu_indices(3)
    for _, rows in found.estimates.groupby("estimator"):
        assert np.all(np.abs(rows["value"] - TRUE[at]) < 4 * rows["simulated_error"])
        assert np.all(np.abs(rows["fitted"] - TRUE[at]) < 4 * rows["simulated_error"])
    # The test has the power to see the count noise that eq. 59 leaves in.
    noisy = calibrate(table, per_year=per_year, as_published=True, simulations=0).matrix
    assert noisy.loc["b", "b"] - TRUE[1, 1] > 8 * rows["simulated_error"].iloc[3]


def test_the_simulated_error_is_the_scatter_over_histories():
    keys = {
        "kind": "calibration",
        "years": 10,
        "per_year": 4,
        "obligors": 2000,
        "entry": ["0", "0"],
    }
    keys |= {"pd": -np.expm1(-0.02), "variance": dict(zip("xy", VARIANCE, strict=True))}
    keys["weights"] = {str(i): dict(zip("xy", row, strict=True)) for i, row in enumerate(WEIGHTS)}
    ours = simulate(simulator({"risks": {"e": keys}}), 40_000)["loss"][1, 0, 0] + TRUE[0, 0]
    random = np.random.default_rng(1)
    sectors = random.gamma(1 / (4 * VARIANCE), 4 * VARIANCE, (40_000, 40, 2))
    f = random.binomial(2000, -np.expm1(-0.005 * (1 + (sectors - 1) @ WEIGHTS[0]))) / 2000
    logs, noise = -np.log1p(-f), (f / (1 - f) / 2000).mean(axis=1)
    theirs = (logs.var(axis=1, ddof=1) - noise) / logs.mean(axis=1) ** 2 / 4
    assert_mean(ours - theirs, 0)
    assert_mean(ours**2 - theirs**2, 0)


def test_simulated_errors_meet_the_closed_form_for_small_variances():
    table = history(400, obligors=(10**9, 10**9)).drop(columns="defaults")
    common = np.random.default_rng(0).normal(1, 0.03, (400, 2)) @ WEIGHTS.T + 1
    found = calibrate(table.assign(defaults=(1e6 * common.ravel()).round()), sectors=2)
    rows = found.estimates.query("estimator == 'exponential'")
    np.testing.assert_allclose(rows["simulated_error"], rows["standard_error"], rtol=0.07)


@pytest.mark.parametrize("per_year", [2, 4, 12])
def test_the_gain_from_frequent_counts_and_its_decay(per_year):
    def errors(variance, per_year):
        keys = {"kind": "calibration", "years": 10, "per_year": per_year, "pd": 0.01}
        keys |= {"weights": {"a": {"x": 0.4, "y": 0.3}, "b": {"x": 0.25, "y": 0.25}}}
        keys |= {"variance": {"x": variance, "y": 4 * variance}, "entry": ["a", "b"]}
        return simulate(simulator({"risks": {"e": keys}}), 20_000)["loss"].std(axis=-1).ravel()

    law = np.sqrt(9 / (10 * per_year - 1))
    # Each sd has a relative error of about 0.6%, so 3.5% is four standard errors of the ratio.
    np.testing.assert_allclose(errors(1e-4, per_year) / errors(1e-4, 1), law, rtol=0.035)
    volatile = errors(0.16, per_year) / errors(0.16, 1)
    assert np.all((volatile > 1.1 * law) & (volatile < 0.95))


def assert_admissible(sectors):
    assert (sectors.weights.to_numpy() >= 0).all()
    assert sectors.weights.sum(axis=1).max() <= 1 + 1e-8


def test_table_2_multiplies_back():
    sectors = factorise(TABLE_2)
    assert_admissible(sectors)
    np.testing.assert_allclose(sectors.matrix, TABLE_2, rtol=1e-6)
    assert factorise(TABLE_2, sectors=1).weights.shape == (3, 1)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 8), st.integers(1, 4))
def test_any_models_matrix_multiplies_back(seed, clusters, count):
    random = np.random.default_rng(seed)
    weights = random.dirichlet(np.full(count + 1, 0.7), clusters)[:, :count]
    matrix = weights * random.lognormal(size=count) @ weights.T
    sectors, scale = factorise(matrix), np.sqrt(np.outer(*[np.diag(matrix)] * 2))
    assert_admissible(sectors)
    np.testing.assert_allclose(sectors.matrix / scale, matrix / scale, atol=1e-3)


def test_separate_sectors_are_identified():
    sectors = factorise([[2.0, 1.0, 0], [1.0, 0.5, 0], [0, 0, 0.3]])
    np.testing.assert_allclose(sectors.weights, [[1, 0], [0.5, 0], [0, 1]], atol=1e-5)
    np.testing.assert_allclose(sectors.variance, [2, 0.3], rtol=1e-5)


def test_an_impossible_matrix_gets_the_nearest_model():
    np.testing.assert_allclose(factorise([[1, 2], [2, 1]]).matrix, 1.5, rtol=1e-6)
    np.testing.assert_allclose(factorise([[1, -1], [-1, 1]]).matrix, np.eye(2), atol=1e-6)
    assert factorise([[-1.0]]).variance.tolist() == [0]


def test_an_estimate_that_is_not_positive_semi_definite_warns_and_still_fits():
    with pytest.warns(DistmcWarning) as caught:
        found = calibrate(history(8, obligors=(300, 300), seed=2), simulations=50)
    assert "not positive semi-definite" in str(caught[-1].message)
    assert 0 < found.misfit < 1
    assert_admissible(found.sectors)


@pytest.mark.parametrize(
    ("labels", "per_year", "gap"),
    [
        (range(1990, 2002), 1, "1995"),
        ([f"{2000 + t // 2}-H{t % 2 + 1}" for t in range(12)], 2, "2002H2"),
        ([f"Q{t % 4 + 1} {2000 + t // 4}" for t in range(12)], 4, "2001Q2"),
        ([f"2007{t:02d}" for t in range(1, 13)], 12, "2007-06"),
        (pd.date_range("2007", periods=12, freq="MS").strftime("%B %Y"), 12, "2007-06"),
        (pd.date_range("2007", periods=12, freq="QE").strftime("%d.%m.%Y"), 4, "2008-06"),
        (pd.date_range("2007", periods=12, freq="BME"), 12, "2007-06"),
        (pd.date_range("2007", periods=12, freq="BMS").astype(str), 12, "2007-06"),
        (pd.date_range("2007-01-01", periods=12, freq="7D"), 365.25 / 7, "2007-02-05"),
    ],
)
def test_the_frequency_is_read_and_gaps_are_named(labels, per_year, gap):
    table = history(12, labels=np.array(labels)).drop(index=[15, 16, 17, 30])
    with pytest.warns(DistmcWarning) as caught:
        found = calibrate(table[::-1], simulations=0)
    assert f"no counts for {gap} (all clusters)" in str(caught[0].message)
    assert found.per_year == per_year
    assert found.clusters["periods"].to_dict() == {"a": 10, "b": 11, "c": 11}
    assert len(found.gaps) == 4


def test_a_gap_is_not_a_period_without_defaults():
    table = history()
    blank = table.assign(defaults=table["defaults"].mask(table["period"] == "2000Q1"))
    found, shorter = (calibrate(each, simulations=0).matrix for each in (blank, table[3:]))
    np.testing.assert_allclose(found, shorter)


def test_a_cluster_without_defaults_and_one_wiped_out():
    table = history()
    table.loc[table["cluster"] == "b", "defaults"] = 0
    table.loc[0, "defaults"] = 5000
    with pytest.warns(DistmcWarning) as caught:
        found = calibrate(table, simulations=20)
    said = " ".join(str(each.message) for each in caught)
    assert "'b': no default at all" in said
    assert "'a': a period in which all default" in said
    assert found.matrix["b"].isna().all()
    assert not found.sectors.weights.loc["b"].any()
    assert np.isfinite(found.sectors.matrix).all(axis=None)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (history().assign(defaults=6000), "more than the obligors"),
        (history().assign(defaults=0.01), "not a whole number"),
        (history().assign(defaults=0), "no default at all"),
        (history(2), "only 2 period"),
        (pd.concat([history(), history()[:1]]), "comes twice"),
        (history(12, labels=range(12)), "plain numbers"),
        (history().replace("2003Q1", "2003Q5"), "'2003Q5' is not written like"),
        (history(5, labels=["2001-03", "2001-06", "2001-09", "2001-10", "2001-12"]), "out of step"),
        (history(4, labels=list("wxyz")), "may also be like 2007"),
        (history().replace({"cluster": {"a": "d"}})[:-6].assign(obligors=0, defaults=0), "fewer"),
    ],
)
def test_bad_histories_are_named(table, message):
    with pytest.raises(InputError, match=message):
        calibrate(table)


def credit(book, model):
    return {"risks": {"book": {"kind": "credit", "file": book, "model": model}}}


def test_a_study_with_the_model_has_the_fitted_covariance():
    found = calibrate(history(), estimator="linear", simulations=0)
    book = pd.DataFrame({"id": range(30), "grade": ["C", "a"] * 15, "pd": 0.05, "exposure": 1.0})
    by_group = credit(book, found.model(by="grade"))
    variance = 30 * 0.05 + 0.75**2 * found.sectors.matrix.loc[["a", "c"], ["a", "c"]].sum(axis=None)
    assert distmc.exact.moments(by_group)["sd"][0] ** 2 == pytest.approx(variance)
    loss = simulate(simulator(by_group), 200_000)["loss"]
    assert_mean((loss - 1.5) ** 2, variance)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": {"b": {"x": 0.5}}}, "model.weights has no entry for 'a'"),
        ({"weights": {"a": {"x": 0.6, "y": 0.6}}}, "add up to more than 1"),
        ({"variance": {"y": 1.0}}, "model.variance has no entry for 'x'"),
        ({"by": None}, "need by"),
    ],
)
def test_bad_weights_by_group_are_named(change, message):
    model = {"name": "creditrisk_plus", "by": "g", "variance": 1.0, "weights": {"a": {"x": 0.5}}}
    book = pd.DataFrame({"id": [1], "g": "a", "pd": 0.05, "exposure": 1.0})
    with pytest.raises(InputError, match=message):
        distmc.Study(credit(book, model | change))


def test_the_command_writes_a_study_that_runs(cli, run, tmp_path, monkeypatch):
    write_starter("calibration", tmp_path)
    monkeypatch.chdir(tmp_path)
    for name in ("history.csv", "book.csv"):
        table = pd.read_csv(name).replace("retail", 'Privé "A" \\ B')
        table.to_csv(name, index=False)
    words = ["calibrate", "defaults", "history.csv", "--study", "new/s.toml", "--book", "book.csv"]
    printed = cli(*words, "--simulations", 50).stdout
    assert "by the linear estimator" in printed
    assert "of the matrix unfitted" in printed
    assert "failed" not in set(run("new/s.toml", paths=5000).verify()["status"])
    assert "exists already" in cli(*words).stderr
    assert cli(*words, "--overwrite", "--format", "csv").stdout.startswith("estimator,cluster")
    assert set(run("study.toml", paths=500).verify()["status"]) == {"passed", "skipped"}


@needs_outside_data
def test_standard_and_poors_history():
    with pytest.warns(DistmcWarning) as caught:
        found = calibrate(OUTSIDE / "sp_defaults_1981_2000.csv", simulations=500)
    assert "not positive semi-definite" in str(caught[-1].message)
    assert found.clusters["without_defaults"]["A"] == 15
    rows = found.estimates.query("estimator == 'exponential'")
    assert ((rows["fitted"] - rows["value"]).abs() < rows["simulated_error"]).all()
