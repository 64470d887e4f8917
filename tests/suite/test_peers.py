"""The peer benchmark's choice of runs and its table, on made-up tools."""

import importlib
import os
from pathlib import Path

import pytest


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks" / "peers")
    return importlib.import_module


def searched(load, outcome_of, orders=(2,)):
    """A tool that takes a hundredth of a second for each interval, with a mode for each order."""
    search = load("search")

    def attempt(mode, rung, tolerance, seconds, is_final):
        found, spent = outcome_of(rung.intervals, mode.options["order"]), rung.intervals / 100
        if found == "cut off" or spent > seconds:
            return {"outcome": "cut off", "seconds": seconds}
        if isinstance(found, str):
            return {"outcome": found, "seconds": spent}
        return {"outcome": "converged", "cost": 1 + found, "error": found, "seconds": spent}

    modes = {f"order{order}": search.Mode({"order": order}) for order in orders}
    return search.Search(attempt, modes, 4, (1e-4, 1e-8), 10).all_runs()


def test_each_error_goes_to_the_quickest_mode_and_mesh(load):
    runs = searched(load, lambda size, order: size**-order, orders=(2, 4))
    best = load("search").fastest(runs, 1e-8)
    assert (best["mode"], best["intervals"]) == ("order4", 128)
    assert max(run["seconds"] for run in runs) < 2


@pytest.mark.parametrize(
    ("outcome_of", "cell"),
    [
        (lambda size, _: size**-2, "best 1.9e-6"),
        (lambda size, _: "not converged", "not converged"),
        (lambda size, _: "crashed", "crashed"),
        (lambda size, _: "cut off", "no answer in 10 s"),
        (lambda size, _: 1e-3 if size < 6 else "not converged", "best 1.0e-3, then not converged"),
        (lambda size, _: 2e-3 + size**-2, "other optimum, 2e-3 off"),
    ],
)
def test_a_missed_error_is_shown_with_its_cause(load, outcome_of, cell):
    task = {"errors": [1e-4, 1e-8], "known_to": 1e-11, "runs": {"tool": searched(load, outcome_of)}}
    table = load("table").table_of({"limit": 10, "tasks": {"task": task}})
    assert table.endswith(f"| 1e-8 | {cell} |")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the benchmark forks")
def test_a_timed_solve_leaves_nothing_for_the_next(load):
    cache = []

    def solve():
        cache.append(1)
        return len(cache)

    assert [load("timing").timed(solve, 5)["cost"] for _ in range(2)] == [1, 1]
