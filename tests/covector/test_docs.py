"""Every example in the README, the manual and ``examples/`` runs."""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
import typer
from common import extra, needs_ipopt

import covector as cv
from covector.cli import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    if page.name in ("flying.md", "keeping.md"):
        extra("brahe")
    if page.name == "pyomo.md":
        needs_ipopt()
    for code in blocks(page, "python"):
        exec(code, names)
    for text in blocks(page, "toml"):
        assert cv.solve(cv.load_case(tomllib.loads(text))).plan
    commands = typer.main.get_command(app).commands
    for line in re.findall(r"(?:^|&& )covector (.*)", "".join(blocks(page, "sh")), re.M):
        name, *arguments = shlex.split(line.partition(" > ")[0], comments=True)
        assert commands[name].make_context(name, arguments)
    for target in re.findall(r"\]\(([^):#]+)[)#]", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
def test_an_example(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    assert "confirmed" in capsys.readouterr().out
