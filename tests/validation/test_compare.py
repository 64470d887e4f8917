"""Methods side by side."""

import csv
import json
from functools import cache

import numpy as np
import pytest
from common import covector, single_integrator

import covector as cv
from validation.comparison import runs
from validation.report import methods, tables

EXACT = np.tanh(1) / 2
KEYS = ["method", "tolerance", "status", "cost", "error", "seconds", "iterations", "nodes"]


def regulator():
    p, x, u = single_integrator(initial=1)
    p.minimize(p.integral((x**2 + u**2) / 2))
    return p


@cache
def compared():
    notes = []
    methods, tolerances = ["indirect", "trapezoid"], [1e-4, 1e-8]
    found = cv.compare(regulator(), methods, tolerances, 2, max_nodes=1500, progress=notes.append)
    return found, notes


def test_errors_are_the_true_ones_and_a_shortfall_is_a_row():
    found, notes = compared()
    assert [list(row) for row in found.rows] == [KEYS] * 4
    assert [row["status"] for row in found.rows] == ["solved"] * 3 + ["inaccurate"]
    assert "budget of 1500 nodes" in found.reasons[3] and found.reasons[3] in str(found)
    for row in found.rows:
        assert row["error"] == pytest.approx(abs(row["cost"] / EXACT - 1), abs=1e-11)
    assert found.converged == {"indirect": 2, "trapezoid": 2}
    assert "radau at tolerance 1e-10" in found.source and notes[7].startswith("8 of 8")


@pytest.mark.slow
def test_the_files_are_written_all_or_none(tmp_path):
    found, _ = compared()
    assert [len(axes.lines) > 0 for axes in found.plot().axes] == [True, True, False]
    found.save(tmp_path / "new")
    rows = list(csv.DictReader((tmp_path / "new/accuracy.csv").read_text().splitlines()))
    assert [float(row["cost"]) for row in rows] == [row["cost"] for row in found.rows]
    assert r"trapezoid & $1.0 \times 10^{-4}$" in (tmp_path / "new/accuracy.tex").read_text()
    assert (tmp_path / "new/convergence.pdf").read_bytes().startswith(b"%PDF")
    (tmp_path / "blocked/convergence.pdf").mkdir(parents=True)
    with pytest.raises(cv.InputError, match="cannot be written"):
        found.save(tmp_path / "blocked")
    assert [path.name for path in (tmp_path / "blocked").iterdir()] == ["convergence.pdf"]


def test_a_start_that_ends_at_a_worse_optimum_has_not_converged():
    p, x, u = single_integrator()
    end = p.final(x)
    p.maximize(-p.integral(u**2) / 10 - (end**2 - 1) ** 2 + end / 10)
    found = cv.compare(p, ["radau"], [1e-6], 8)
    assert found.reference == pytest.approx(cv.multistart(p)[0].cost)
    assert 0 < found.converged["radau"] < 8


def test_a_crash_and_an_infeasible_problem_are_rows(monkeypatch):
    p, _, _ = single_integrator(final=2, bounds=(-1, 1))
    found = cv.compare(p, ["radau"], [1e-4], 1)
    assert found.rows[0]["status"] == "infeasible" and np.isnan(found.rows[0]["error"])
    assert found.converged == {"radau": 0} and "no run was solved" in str(found)
    assert found.plot().legends[0].get_texts()[0].get_text() == "radau (no answer)"
    monkeypatch.setattr(runs, "attempt", lambda *_: 1 / 0)
    found = cv.compare(regulator(), ["radau"], [1e-4], 0, reference=EXACT)
    assert found.rows[0]["status"] == "failed" and "ZeroDivisionError" in found.reasons[0]


def test_the_errors_of_a_cost_of_zero_are_absolute():
    p, _, u = single_integrator()
    p.minimize(p.integral((u - p.time) ** 2))
    found = cv.compare(p, ["radau"], [1e-4], 2)
    assert not found.is_relative and found.rows[0]["error"] < 1e-12
    assert found.converged == {"radau": 2}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"methods": "radau"}, "methods: .*expected a list"),
        ({"methods": ["trapezium"]}, "did you mean 'trapezoid'"),
        ({"tolerances": []}, "tolerances: .*expected a list"),
        ({"tolerances": [0]}, "tolerance: received 0"),
        ({"tolerance": 1e-3}, "expected a list in tolerances"),
        ({"starts": -1}, "starts: received -1"),
        ({"reference": "x"}, "reference: received 'x'"),
        ({"degree": 3}, "degree: received 3"),
        ({"parameters": {"a": 1}}, "unknown fixed parameter"),
    ],
)
def test_bad_input_is_refused_before_any_solve(given, message):
    with pytest.raises(cv.InputError, match=message):
        cv.compare(regulator(), **given)


@pytest.mark.slow
def test_the_command_on_workers_agrees_with_one_process(tmp_path):
    flags = "--methods gauss --tolerances 1e-5 --starts 2 --workers 2 --json"
    done = covector("compare", "roe-out-of-plane", "--out", tmp_path, *flags.split())
    printed = json.loads(done.stdout)
    found = cv.compare(cv.load_case("roe-out-of-plane"), ["gauss"], [1e-5], 2)
    assert done.returncode == 0 and printed["converged"] == found.converged
    assert [row["cost"] for row in printed["rows"]] == [row["cost"] for row in found.rows]
    assert printed == json.loads((tmp_path / "comparison.json").read_text())


def test_the_report_keeps_its_keys(monkeypatch):
    for name, value in {"TOLERANCES": [1e-4], "GUESSES": 1}.items():
        monkeypatch.setattr(methods, name, value)
    (record,) = methods.method_records(["gauss"])
    assert list(record) == ["method", "runs", "guesses", "converged"]
    assert record["runs"][0]["error"] < 1e-6 and methods.methods_figure([record])
    assert tables.methods_table([record]).rows[0][:2] == ["gauss", record["runs"][0]["nodes"]]
