"""Small problems with answers in closed form, and helpers that several test files use."""

import json
import os
import shutil
import subprocess
import sys
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest

import covector as cv
from problems import catalogue

DATA = Path(__file__).parent / "data"
OPTIMA = json.loads((DATA / "optima.json").read_text())


def rest_to_rest(duration=2, distance=1, bounds=None, **clock):
    p = cv.Problem(duration, **clock)
    p.state("x", initial=0, final=distance)
    v = p.state("v", initial=0, final=0)
    u = p.control("u", bounds=bounds)
    p.dynamics(x=v, v=u)
    return p, u


def least_fuel():
    """Its cost is 3 − √5, with switches at (3 ∓ √5) / 2."""
    p, u = rest_to_rest(3, bounds=(-1, 1))
    p.minimize(p.integral(abs(u)))
    return p


def single_integrator(initial=0, final=None, duration=1, bounds=None, **clock):
    p = cv.Problem(duration, **clock)
    x = p.state("x", initial=initial, final=final)
    u = p.control("u", bounds=bounds)
    p.dynamics(x=u)
    return p, x, u


@cache
def solved(name, method="radau"):
    return cv.solve(cv.load_case(name), method=method)


def as_written(solution, folder):
    solution.save(folder / "result.json")
    return json.loads((folder / "result.json").read_text())


def covector(*arguments, cwd=None):
    command = [sys.executable, "-m", "covector", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)


def shipped(prefix, quick=()):
    """The names of shipped cases. All but the ``quick`` ones are slow, if any are given."""
    names = [name for name in catalogue.shipped() if name.startswith(prefix)]
    return [
        name if name in quick or not quick else pytest.param(name, marks=pytest.mark.slow)
        for name in names
    ]


def seeds(quick, count=5):
    return [
        seed if seed in quick else pytest.param(seed, marks=pytest.mark.slow)
        for seed in range(count)
    ]


def assert_optimal(name, cost):
    if name in OPTIMA:
        reference = OPTIMA[name]
        assert cost <= reference["cost"] * (1 + reference["tolerance"])
        assert cost >= reference["cost"] * (1 - reference["tolerance"])


BOTH_METHODS = pytest.mark.parametrize(
    "method", ["radau", pytest.param("shooting", marks=pytest.mark.slow)]
)


def extra(module):
    """Where all extras are installed, as in CI, a missing one is a failure and not a skip."""
    return (import_module if os.environ.get("COVECTOR_TEST_EXTRAS") else pytest.importorskip)(
        module
    )


def needs_ipopt():
    """The executable, which counts as an extra."""
    if not shutil.which("ipopt"):
        (pytest.fail if os.environ.get("COVECTOR_TEST_EXTRAS") else pytest.skip)("no ipopt on PATH")


def without(module, *arguments):
    """The command, as it runs where the module is not installed."""
    code = f"import sys; sys.modules[{module!r}] = None; from covector.cli import main; main()"
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)
