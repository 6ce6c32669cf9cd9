import shutil

import numpy as np
import pandas as pd
import pytest

import distmc
from distmc import DistmcWarning, InputError
from distmc.longevity import Mortality, calibrate
from tests.support import OUTSIDE, ROOT, needs_outside_data

MEN = Mortality(growth=0.1094, volatility=0.0007, intensity=0.00885)
FELLER = Mortality(growth=0.09, volatility=0.012, intensity=0.02, process="feller")
PARAMETERS = ["growth", "volatility", "intensity"]


def life_table(model=MEN, years=45):
    alive = model.survival(np.arange(years + 1))
    return pd.DataFrame({"age": 65 + np.arange(years), "qx": 1 - alive[1:] / alive[:-1]})


@pytest.mark.parametrize("model", [MEN, FELLER])
def test_known_parameters_are_recovered_from_rates_or_from_survivors(model):
    years = np.arange(0, 50, 5)
    abridged = pd.DataFrame({"age": 65 + years, "lx": 1e5 * model.survival(years)})
    for table in (life_table(model)[::-1], abridged):
        fit = calibrate(table, process=model.process)
        wanted = [getattr(model, name) for name in PARAMETERS]
        np.testing.assert_allclose(fit.cohorts.loc[0, PARAMETERS].astype(float), wanted, 1e-5)
        np.testing.assert_allclose(fit.curves["fitted"], fit.curves["observed"], atol=1e-8)


def test_each_cohort_and_age_is_fitted():
    both = pd.concat([life_table().assign(cohort="men"), life_table(FELLER).assign(cohort="ill")])
    fit = calibrate(both, age=[65, 70], volatility=0.0005).cohorts
    assert fit["cohort"].tolist() == ["men 65", "men 70", "ill 65", "ill 70"]
    assert (fit["volatility"] == 0.0005).all()
    assert fit["intensity"].is_monotonic_increasing


def test_doubtful_fits_warn():
    steeper = life_table().assign(qx=lambda t: -np.expm1(-0.01 * np.exp(t.index**1.3 / 25)))
    with pytest.warns(DistmcWarning, match="no volatility"):
        calibrate(steeper)
    with pytest.warns(DistmcWarning) as caught:
        calibrate(life_table(), volatility=0.003)
    assert "curve rises after" in str(caught[0].message)


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (life_table().drop(index=7), {}, "not a year after"),
        (life_table().drop(columns="qx").assign(other=1), {}, "neither a column 'qx'"),
        (life_table(), {"age": 40}, "at the age 40"),
        (life_table().assign(qx=0.0), {}, "nobody dies"),
        (life_table().rename(columns={"qx": "lx"}), {}, "more than at the age before"),
        (pd.concat([life_table()] * 2), {}, "listed twice"),
        (life_table(), {"volatility": -1}, "Give 0 or more"),
    ],
)
def test_bad_tables_are_named(table, keys, message):
    with pytest.raises(InputError, match=message):
        calibrate(table, **keys)


def test_the_command_writes_a_studys_cohorts(cli, tmp_path):
    shutil.copytree(ROOT / "distmc" / "starters" / "longevity", tmp_path, dirs_exist_ok=True)
    (tmp_path / "cohorts.csv").unlink()
    table = life_table().rename(columns={"qx": "Male"})
    table.to_csv(tmp_path / "own.csv", sep=";", decimal=",", index=False)
    words = ["--columns", "qx=Male", "--age", 65, 75, "-o", tmp_path / "cohorts.csv"]
    assert cli("calibrate", "mortality", tmp_path / "own.csv", *words).exit_code == 0
    assert pd.read_csv(tmp_path / "cohorts.csv")["growth"][0] == pytest.approx(0.1094)
    assert distmc.Study(tmp_path / "study.toml").risks == ["pensions"]
    assert cli("calibrate", "mortality", tmp_path / "own.csv").exit_code == 2


@needs_outside_data
def test_american_men_of_1900():
    file = OUTSIDE / "mortality_ssa_male_cohort1900.csv"
    with pytest.warns(DistmcWarning, match="no volatility"):
        fit = calibrate(file)
    published = pd.read_csv(file)["survival_from_65"][1:]
    np.testing.assert_allclose(fit.curves["fitted"][: len(published)], published, atol=0.006)
