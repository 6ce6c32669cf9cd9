"""The simulated losses, defaults and rescues, against the closed forms."""

import numpy as np
import pandas as pd
import pytest

from distmc.study.starters import write_starter
from tests.support import assert_frequency, assert_mean, simulate, simulator

UNITS = pd.DataFrame(
    {
        "unit": ["bank", "life", "motor"],
        "value": [120.0, 80.0, 30.0],
        "volatility": [20.0, 15.0, 9.0],
        "tax": [0.3, 0.2, 0.1],
        "default_cost": [0.2, 0.1, 0.3],
    }
)
STRUCTURES = {
    "apart": {"form": "horizontal"},
    "merged": {"form": "integrated"},
    "one_way": {"form": "holding", "holding": "life", "principals": [40, 150], "level": 0.6},
    "mutual": {"form": "holding", "guarantee": "mutual"},
}
SLUMP = {"risk": "g", "column": "value", "multiply": 0.8, "where": {"unit": "bank"}}


def model(scenario="base", correlation=0.3):
    risk = {"kind": "group", "file": UNITS, "rate": 0.04, "maturity": 8, "level": 0.99}
    risk |= {"correlation": correlation, "structures": STRUCTURES}
    return simulator({"risks": {"g": risk}, "scenarios": {"slump": {"shocks": [SLUMP]}}}, scenario)


@pytest.mark.parametrize(
    ("scenario", "correlation"), [("base", 0.3), ("slump", 0.3), ("base", 1.0)]
)
def test_each_firms_creditors_lose_what_the_closed_form_says(scenario, correlation):
    group, paths = model(scenario, correlation), 400_000
    out = simulate(group, paths)
    for row, structure in enumerate(group.structures.values()):
        exact = structure.figures(group.units)
        for firm, members in enumerate(structure.members):
            promised = structure.principal[firm] / 1.04**8
            assert_mean(out["loss"][row, members, 0].sum(axis=0), promised - exact["debt"][firm])
            for event in ("default", "rescue"):
                hits = out[f"{event}s"][row, members[0], 0].sum()
                assert_frequency(hits, paths, exact[f"{event}_probability"][firm])
    for name, moments in group.exact_moments().items():
        assert_mean(out[name].sum(axis=1), moments.mean)


def test_any_and_joint_default_match_the_paths():
    group = model()
    failed = simulate(group, 200_000)["defaults"][:, :, 0]
    quality = group.describe()["Credit quality"]
    assert_frequency(failed.any(axis=1).sum(axis=1), 200_000, quality["default_probability"])
    assert_frequency(failed.all(axis=1).sum(axis=1), 200_000, quality["joint_default_probability"])


def test_a_shock_leaves_the_debt_and_never_cures_a_default():
    base, slump = model(), model("slump")
    assert np.array_equal(base.structures["merged"].principal, slump.structures["merged"].principal)
    before, after = (simulate(each, 5000)["defaults"] for each in (base, slump))
    assert np.all(after >= before)
    assert after.sum() > before.sum()


def test_paths_do_not_depend_on_the_chunking():
    group = model()
    parts = [simulate(group, stop, start) for start, stop in ((0, 3), (3, 260), (260, 600))]
    for name, whole in simulate(group, 600).items():
        assert np.array_equal(whole, np.concatenate([part[name] for part in parts], axis=-1))


def test_the_chart_passes_through_each_structures_value():
    group = model()
    at_one = group.charts()[0].data.query("abs(x - 1) < 1e-9")
    np.testing.assert_allclose(at_one["y"], group.describe()["Structures"]["value"])


def test_the_starter_checks_runs_and_verifies(cli, run, tmp_path):
    write_starter("group", tmp_path)
    assert "rescue_probability" in cli("check", tmp_path / "study.toml").stdout
    cube = run(tmp_path / "study.toml", paths=20_000)
    assert set(cube.verify()["status"]) == {"passed"}
    assert set(cube.counts("rescues").query("count == 1")["portfolio"]) == {"holding"}
    assert "cash flow of bank" in cube.explain(portfolio="holding").factors
