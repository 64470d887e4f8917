"""Files, options, threads, clocks and other libraries' settings around a solve."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import pytest
from common import DATA, as_written, extra

import covector as cv
from transcription import deadline


def least_energy(goal=1.0):
    """The cost is the goal squared."""
    p = cv.Problem(duration=1)
    p.state("x", initial=0, final=p.parameter("goal", value=goal))
    u = p.control("u")
    p.dynamics(x=u)
    p.minimize(p.integral(u**2))
    return p


@pytest.fixture(params=["ipopt", "pyomo", "cyipopt"])
def solver(request):
    if request.param == "cyipopt":
        extra("cyipopt")
    return request.param


def test_an_options_file_in_the_working_folder_is_ignored(solver, tmp_path, monkeypatch):
    (tmp_path / "ipopt.opt").write_text("obj_scaling_factor -1\noutput_file read.txt\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ipopt_options", "output_file=read.txt")
    assert cv.solve(least_energy(), solver=solver).cost == pytest.approx(1)
    assert os.listdir() == ["ipopt.opt"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("max_itre", 5),
        ("tol", "small"),
        ("tol", -1),
        ("tol", None),
        ("max_iter", 2.5),
        ("max_iter", 10**12),
        ("mu_strategy", 1),
        ("mu_strategy", "quick"),
        ("expect_infeasible_problem", True),
        ("linear_solver", "wsmp"),
        ("linear_solver", "custom"),
    ],
)
def test_a_bad_ipopt_option_is_named_and_nothing_is_printed(solver, name, value, capfd):
    with pytest.raises(cv.InputError, match=f"received {name} =") as caught:
        cv.solve(least_energy(), solver=solver, ipopt={"mu_init": 0.1, name: value})
    assert "mu_init" not in str(caught.value) and capfd.readouterr() == ("", "")


def test_a_whole_number_serves_as_a_real_one_and_back(solver, capfd):
    options = {"max_iter": 1e3, "max_cpu_time": 60, "linear_solver": "mumps", "mu_init": 0.25}
    assert cv.solve(least_energy(), solver=solver, ipopt=options).cost == pytest.approx(1)
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(os.name == "nt", reason="the stand-in is a shell script")
def test_an_executable_is_asked_about_its_options(tmp_path, monkeypatch):
    stand_in = Path(__file__).parents[1] / "transcription/ampl_ipopt.py"
    (tmp_path / "ipopt").write_text(f'#!/bin/sh\nexec "{sys.executable}" "{stand_in}" "$@"\n')
    (tmp_path / "ipopt").chmod(0o700)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    with pytest.raises(cv.InputError, match="received toll"):
        cv.solve(least_energy(), solver="pyomo", ipopt={"toll": 0.5})


def test_threads_state_solve_and_check_side_by_side(solver):
    shared = least_energy()

    def work(goal):
        stated = cv.solve(least_energy(goal), solver=solver)
        reused = cv.solve(shared, parameters={"goal": goal}, solver=solver)
        return stated.cost, reused.cost, cv.check(reused).verdict

    with ThreadPoolExecutor(3) as pool:
        for goal, (first, second, verdict) in enumerate(pool.map(work, [1, 2, 3]), 1):
            assert [first, second] == pytest.approx([goal**2] * 2) and verdict == "confirmed"


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("mesh", lambda p: cv.solve(p, mesh=100_000)),
        ("mesh", lambda p: cv.solve(p, mesh=100_000, degree=1)),
        ("mesh", lambda p: cv.to_pyomo(p, mesh=2000, degree=100)),
        ("starts", lambda p: cv.multistart(p, 10**9)),
        ("size", lambda p: p.state("y", 10**9)),
    ],
)
def test_an_absurd_size_is_refused(name, call):
    with pytest.raises(cv.InputError, match=name):
        call(least_energy())


@pytest.fixture
def stages(monkeypatch):
    """A clock on which each stage takes a minute. Append the stages to this list."""
    found = []
    monkeypatch.setattr(deadline, "monotonic", lambda: 60.0 * len(found))
    return found


def test_one_time_limit_holds_for_a_whole_sweep(stages):
    cv.solve(least_energy(), progress=stages.append)
    limit = 60 * len(stages) + 30
    found = cv.sweep(least_energy(), "goal", range(1, 9), time_limit=limit, progress=stages.append)
    assert found[0].cost == pytest.approx(1) and len(found) == 8
    assert all(s.status == "failed" and "time limit" in s.reason for s in found[2:])


def test_a_multistart_that_is_cut_short_says_so(stages):
    cv.solve(least_energy(), progress=stages.append)
    limit = 60 * len(stages) + 30
    (best,) = cv.multistart(least_energy(), 50, time_limit=limit, progress=stages.append)
    assert best.findings["starts"] <= 2 and "not every start" in best.warnings[-1]


@pytest.mark.parametrize("name", ["impulsive-reboost", "srp-maintain-full-time"])
def test_a_search_over_solves_ends_at_the_time_limit(name, stages):
    with pytest.raises(cv.SolveError, match="time limit of 30 s"):
        cv.solve(cv.load_case(name), time_limit=30, progress=stages.append)
    assert len(stages) == 1


@pytest.mark.parametrize("name", ["near-miss-fuel", "roe-ttt-on-off"])
def test_a_search_for_starts_ends_at_the_time_limit(name, monkeypatch):
    looks = count()
    monkeypatch.setattr(deadline, "monotonic", lambda: 60.0 * next(looks))
    with pytest.raises(cv.SolveError, match="time limit") as caught:
        cv.solve(cv.load_case(name), time_limit=30)
    assert all(stage.method == "search" for stage in caught.value.solution.stages)
    assert next(looks) < 40


def test_an_edited_or_shortened_result_is_refused_but_not_a_reformatted_one(tmp_path):
    document, path = as_written(cv.solve(least_energy()), tmp_path), tmp_path / "result.json"
    text = json.dumps(document, indent=4, sort_keys=True).replace(".0,", ",")
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    assert cv.load_solution(path).cost == document["cost"]
    for damaged in (json.dumps(document | {"cost": 0.5}), text[: len(text) // 2], ""):
        path.write_text(damaged)
        with pytest.raises(cv.InputError, match="edited|JSON"):
            cv.load_solution(path)


@pytest.mark.parametrize(
    "edit",
    [
        lambda result, phase: result.update(phases={}),
        lambda result, phase: result.update(warnings="none"),
        lambda result, phase: result.update(settings=[]),
        lambda result, phase: result.update(cost="1"),
        lambda result, phase: result["plan"][0]["time"].pop(),
        lambda result, phase: phase.update(duration=2 * phase["duration"]),
        lambda result, phase: phase["states"].popitem(),
        lambda result, phase: next(iter(phase["states"].values()))["edges"].reverse(),
    ],
)
def test_a_result_without_a_digest_is_held_to_its_form(edit, tmp_path):
    result = json.loads((DATA / "format-1/case-result.json").read_text())
    edit(result, next(iter(result["phases"].values())))
    (tmp_path / "result.json").write_text(json.dumps(result))
    with pytest.raises(cv.InputError, match="damaged"):
        cv.load_solution(tmp_path)


BRAHE_PROGRAM = """
import os, sys, brahe as bh, numpy as np
from problems.astro import frames
from problems.schema.conditions import Truth
from problems.schema.tables import Earth
from validation.truth.forces import Body
from validation.truth.full import Full

def flown():
    full = Full(frames.epoch_of(None) + 0.25, Truth(degree=2), Earth())
    state = np.array([6.8e6, 0, 0, 0, 5e3, 5.8e3, 6.0])
    path = full.path(Body(area=1.0, drag_coefficient=2.2), state, np.array([0.0, 300.0]))
    return np.r_[path[-1], frames.from_gcrf(frames.epoch_of(None)).ravel()]

environment, ours = dict(os.environ), flown()
bh.set_global_eop_provider(bh.StaticEOPProvider.from_values(1e-6, 0, 0.25, 1e-6, 0, 0))
bh.set_global_space_weather_provider(bh.StaticSpaceWeatherProvider.from_zero())
assert (flown() == ours).all() and dict(os.environ) == environment
assert bh.get_global_ut1_utc(60000.0) == 0.25 and bh.get_global_f107_observed(60000.0) == 0
"""


def test_a_programs_settings_of_brahe_and_ours_leave_each_other_alone():
    extra("brahe")
    subprocess.run([sys.executable, "-c", BRAHE_PROGRAM], check=True, cwd=Path(__file__).parents[2])
