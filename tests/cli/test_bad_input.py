"""Bad input exits 2 with the place and the cure, and makes no cube."""

import pytest

BOOK = "id,pd,exposure,sector\na,0.01,10,X\nb,0.02,20,Y\nc,0.03,30,Z\n"
STUDY = """
[run]
paths = 1000
[risks.bonds]
kind = "credit"
file = "book.csv"
[risks.bonds.model]
name = "gaussian_copula"
correlation = 0.2
by = "sector"
"""
LEVY = """name = "levy_frailty"
factors.a = { share = 0.7, subordinator = "gamma", c = 0.1 }
factors.b = { share = 0.6, subordinator = "gamma", c = 0.1 }"""
MODEL = STUDY[STUDY.index("name =") :]


def shocked(keys):
    return STUDY + f'[scenarios.s]\nshocks = [{{ risk = "bonds", {keys} }}]'


BAD_BOOKS = {
    "pd above 1": (BOOK.replace("0.02", "1.5"), ["book.csv", "row 3", "pd"]),
    "pd below 0": (BOOK.replace("0.02", "-0.02"), ["book.csv", "row 3", "pd"]),
    "nan": (BOOK.replace("20", "NaN"), ["book.csv", "row 3", "exposure"]),
    "duplicate id": (BOOK.replace("c,", "a,"), ["book.csv", "row 4", "id"]),
    "no pd": (BOOK.replace("pd", "prob"), ["book.csv", "pd"]),
}
BAD_STUDIES = {
    "shares": (STUDY.replace(MODEL, LEVY), ["risks.bonds.model.factors", "1.3", "Lower"]),
    "not psd": (
        STUDY + "factor_correlation = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]",
        ["factor_correlation", "positive semi-definite", "Multiplying"],
    ),
    "misspelt key": (STUDY.replace("correlation", "corelation"), ["bonds.model", "'correlation'?"]),
    "misspelt run key": (STUDY.replace("paths", "pahts"), ["run", "'pahts'", "'paths'?"]),
    "misspelt table": (STUDY + "[scenario.x]", ["'scenario'", "'scenarios'?"]),
    "misspelt kind": (STUDY.replace('"credit"', '"credt"'), ["bonds.kind", "'credit'?"]),
    "misspelt model": (STUDY.replace("gaussian_", "gausian_"), ["'gaussian_copula'?"]),
    "missing file": (STUDY.replace("book.csv", "bok.csv"), ["bok.csv"]),
    "per cent": (STUDY.replace("0.2", "20"), ["model.correlation", "0.2 for 20%"]),
    "text for a number": (STUDY.replace("0.2", '"0.2"'), ["model.correlation", "number"]),
    "decimal comma": (STUDY.replace("0.2", "0,2"), ["line 9", "decimal point"]),
    "ids as exposures": (STUDY.replace("file =", 'portfolios = ["id"]\nfile ='), ["not amounts"]),
    "absent segments": (STUDY.replace("file =", 'segment_by = "obligor"\nfile ='), ["'obligor'"]),
    "no paths": (STUDY.replace("1000", "0"), ["run.paths", "greater than 0"]),
    "risk name": (STUDY.replace("risks.bonds", 'risks."../x"'), ["cannot name a risk"]),
    "set a typo": (STUDY + "[scenarios.s]\nset.bonds.model.rho = 1", ["scenario 's'", "'rho'"]),
    "set unknown risk": (STUDY + "[scenarios.s]\nset.bond.x = 1", ["'bonds'?"]),
    "set other axes": (STUDY + "[scenarios.s]\nset.bonds.horizons = [2]", ["share a cube's axes"]),
    "base": (STUDY + "[scenarios.base]", ["'base'"]),
    "circle": (STUDY + '[scenarios.a]\nextends = "b"\n[scenarios.b]\nextends = "a"', ["circle"]),
    "empty filter": (
        shocked('column = "pd", add = 0.1, where = { sector = "W" }'),
        ["scenario 's'", "shock 1", "sector = 'W'", "'X', 'Y', 'Z'"],
    ),
    "disjoint filter": (
        shocked('column = "pd", add = 0.1, where = { sector = "X", id = "b" }'),
        ["no row", "Loosen"],
    ),
    "two actions": (shocked('column = "pd", add = 0.1, multiply = 2'), ["exactly one"]),
    "unknown column": (shocked('column = "lgdd", add = 0.1'), ["'lgd'?"]),
    "negative exposure": (shocked('column = "exposure", add = -15'), ["row 2", "after the shock"]),
    "no ratings": (shocked("downgrade = 1"), ["`ratings`"]),
    "sweep of no list": (STUDY + '[sweeps.w]\n"bonds.model.correlation" = 0.1', ["[0.1]"]),
    "huge chunk": (STUDY.replace("1000", "1e9\nchunk_paths = 1e9"), ["chunk_paths"]),
    "huge cube": (STUDY.replace("1000", "1e16"), ["needs about", "free"]),
}
CASES = {name: (STUDY, *case) for name, case in BAD_BOOKS.items()} | {
    name: (text, BOOK, words) for name, (text, words) in BAD_STUDIES.items()
}


@pytest.mark.parametrize(("study", "book", "words"), CASES.values(), ids=CASES)
def test_bad_input(cli, tmp_path, study, book, words):
    (tmp_path / "study.toml").write_text(study)
    (tmp_path / "book.csv").write_text(book)
    result = cli("run", tmp_path / "study.toml", "-o", tmp_path / "cube")
    assert (result.exit_code, result.stdout) == (2, "")
    assert all(word in result.stderr for word in words), result.stderr
    assert not (tmp_path / "cube").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "nothing.toml"], "no such file"),
        (["check", "."], "Name a TOML file"),
        (["stats", "."], "not a distmc cube"),
        (["stats", "x", "--level", "99.5"], "0.995 or 99.5%"),
        (["stats", "s3://key:secret@bucket/cube"], "must not hold credentials"),
        (["init", "credt"], "'credit'?"),
    ],
)
def test_bad_arguments(cli, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    result = cli(*words)
    assert result.exit_code == 2
    assert message in result.stderr
    assert "secret" not in result.stderr
