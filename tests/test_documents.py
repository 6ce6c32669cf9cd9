"""Run what the manual shows, and every example."""

import inspect
import re
import runpy
import shlex
import shutil
import sys
import tomllib

import pytest

import distmc
from tests.support import ROOT

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/README.md")])
EXAMPLES = [study.parent for study in sorted(ROOT.glob("examples/*/study.toml"))]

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
    pages = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))
    for module in filter(inspect.ismodule, (getattr(distmc, name) for name in distmc.__all__)):
        for name in module.__all__:
            assert re.search(rf"[`.]{name}\b", pages), f"{module.__name__}.{name}"


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_each_example_runs_as_its_readme_says(example, cli, tmp_path, monkeypatch):
    shutil.copytree(example, tmp_path / "examples" / example.name)  # a script may redraw a picture
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks(example / "README.md", "sh")).splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "python":
            monkeypatch.setattr(sys, "argv", words)
            runpy.run_path(words[0], run_name="__main__")
        else:
            result = cli(*words, *["--paths", 2000] * (words[0] == "run"))
            assert result.exit_code == 0, f"{line}\n{result.stderr}"
    (cube,) = tmp_path.glob("*.zarr")
    assert distmc.open_cube(cube).stats()["value"].notna().all()
