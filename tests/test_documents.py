"""Run what the manual shows, and every example."""

import re
import shlex
import tomllib

import pytest

import distmc
from tests.support import ROOT

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/README.md")])

pytestmark = pytest.mark.filterwarnings("ignore::distmc.DistmcWarning")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", found, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture
def in_a_checkout(tmp_path, monkeypatch):
    """An empty folder from which the examples can be reached."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


@pages_with("python")
def test_python_blocks_run(page, in_a_checkout, capsys):
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(block, names)
    assert capsys.readouterr().out


@pages_with("console")
def test_commands_run(page, in_a_checkout, cli):
    for line in "".join(blocks(page, "console")).splitlines():
        program, *words = shlex.split(line, comments=True)
        result = cli(*words)
        assert (program, result.exit_code) == ("distmc", 0), f"{line}\n{result.stderr}"


@pages_with("toml")
def test_toml_blocks_parse(page):
    assert all(tomllib.loads(block) for block in blocks(page, "toml"))


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text()):
            file, _, anchor = target.partition("#")
            linked = page.parent / file if file else page
            assert linked.exists(), f"{page}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
                slugs = [
                    re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
                ]
                assert anchor in slugs, f"{page}: {target}"


def test_every_public_name_is_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text()
    for name in [*distmc.__all__, *(each for each in dir(distmc.Cube) if each[0] != "_")]:
        assert re.search(rf"`{name}\b", manual), name
    assert all(getattr(distmc, name) for name in distmc.__all__)


@pytest.mark.parametrize(
    "study", sorted(ROOT.glob("examples/*/study.toml")), ids=lambda p: p.parent.name
)
def test_each_example_runs(study, cli, tmp_path):
    result = cli("run", study, "-o", tmp_path / "cube", "--paths", "1000")
    assert result.exit_code == 0, result.stderr
    assert distmc.open_cube(tmp_path / "cube").stats()["value"].notna().all()
    assert study.with_name("README.md").exists()
