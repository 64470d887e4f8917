"""What a release promises: its names and flags keep working, and its files keep opening."""

import inspect
import json
import re
import tomllib
from pathlib import Path

import jsonschema
import pytest
import typer
from common import DATA

import covector as cv
from covector.cli import app
from problems import catalogue
from problems.casefiles.json_schema import case_schema

ROOT, STORED = Path(__file__).parents[2], DATA / "format-1"
PINNED = json.loads((STORED / "names.json").read_text())
for part, added in json.loads((DATA / "added-names.json").read_text()).items():
    PINNED[part] = PINNED[part] + added if part == "names" else PINNED[part] | added


@pytest.mark.parametrize("name", PINNED["signatures"])
def test_a_released_call_still_binds(name):
    first, *members = name.split(".")
    assert first in cv.__all__
    target = (
        inspect.getattr_static(getattr(cv, first), members[0]) if members else getattr(cv, first)
    )
    signature, (positional, keywords, required) = (
        inspect.signature(target),
        PINNED["signatures"][name],
    )
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **dict.fromkeys(keywords))
    signature.bind(*positional[:required])


def test_released_attributes_and_flags_remain():
    assert set(PINNED["names"]) <= set(cv.__all__) and all(getattr(cv, name) for name in cv.__all__)
    for name, attributes in PINNED["attributes"].items():
        owner = getattr(cv, name)
        assert set(attributes) <= {*dir(owner), *getattr(owner, "__dataclass_fields__", ())}
    commands = typer.main.get_command(app).commands
    for name, flags in PINNED["flags"].items():
        assert set(flags) <= {
            f for param in commands[name].params for f in param.opts + param.secondary_opts
        }


def holds(whole, part):
    """A later release may add keys, but lose or change none."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == (pytest.approx(part, rel=1e-12) if isinstance(part, float) else part)


@pytest.mark.parametrize("path", sorted(STORED.glob("*.toml")), ids=lambda path: path.stem)
def test_a_stored_case_reads_as_it_did(path):
    record = json.loads((STORED / "cases.json").read_text())[path.stem]
    assert holds(cv.load_case(path).record(), record) and holds(
        cv.load_case(record).record(), record
    )


@pytest.mark.parametrize("name", ["problem-result.json", "case-result.json"])
def test_a_stored_result_opens_whole_and_is_still_confirmed(name, tmp_path):
    solution, stored = cv.load_solution(STORED / name), json.loads((STORED / name).read_text())
    solution.save(tmp_path / name)
    assert holds(json.loads((tmp_path / name).read_text()), stored)
    problem = None if solution.case else cv.load_case("lunar-landing")
    assert cv.check(solution, problem).verdict == "confirmed"


def test_the_published_schema_is_current_and_knows_every_shipped_case():
    schema = json.loads((ROOT / "docs/case.schema.json").read_text())
    assert schema == case_schema()
    jsonschema.Draft7Validator.check_schema(schema)
    validator = jsonschema.Draft7Validator(schema)
    for path in (path for path in catalogue.shipped().values() if path.suffix == ".toml"):
        validator.validate(json.loads(json.dumps(tomllib.loads(path.read_text()), default=str)))
    text = catalogue.locate("onoff-regroup").read_text()
    assert validator.is_valid(tomllib.loads(text.replace("a_km = 6982", "a_m = 6982e3")))
    for old, new in [("isp_s", "ips_s"), ("= 8", "= -8"), ('"IV"', '"IX"'), ("a_km = 6982,", "")]:
        assert not validator.is_valid(tomllib.loads(text.replace(old, new)))


def test_the_other_descriptions_agree_with_the_project_file():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = re.findall(r"- (\w+>=\S+)", (ROOT / "environment.yml").read_text())
    extra = project["optional-dependencies"]["cyipopt"]
    assert listed == [f"python{project['requires-python']}", *extra]
    assert f"\nversion: {project['version']}\n" in (ROOT / "CITATION.cff").read_text()
