"""IPOPT by way of the Pyomo model: an executable if there is one, or else the one in CasADi."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.opt import ReaderFactory
from pyomo.repn.plugins.nl_writer import NLWriter

from transcription.backends import casadi_ipopt
from transcription.backends.backend import Reply, for_any_version
from transcription.backends.pyomo_model import PyomoNlp
from transcription.nlp.transcribe import Instance, Point

# AMPL's codes for the ways in which IPOPT ends.
_STATUSES = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Feasible_Point_Found",
    200: "Infeasible_Problem_Detected",
    300: "Diverging_Iterates",
    400: "Maximum_Iterations_Exceeded",
}


def solve(instance: Instance, options: Mapping[str, Any]) -> Reply:
    nlp, start = instance.nlp, instance.start
    if not (
        np.isfinite(nlp.rows(start.z, instance.data)).all()
        and np.isfinite(nlp.cost(start.z, instance.data))
    ):
        return Reply(start, "Invalid_Number_Detected", 0)
    exported = PyomoNlp(instance, folds_constants=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.nl"
        try:
            with path.open("w", newline="") as file:
                written = NLWriter().write(
                    exported.model,
                    file,
                    scale_model=True,
                    linear_presolve=False,
                    skip_trivial_constraints=True,
                )
        except InfeasibleConstraintException:
            return Reply(start, "Infeasible_Problem_Detected", 0)
        variables, rows = (
            _positions(exported.variables, written.variables),
            _positions(exported.rows, written.constraints),
        )
        # The file's variables are scaled as the NLP's are, but not centred.
        shift = (nlp.offset / nlp.scale)[variables]
        if shutil.which("ipopt"):
            reply = _by_executable(path, len(variables), len(rows), options)
        else:
            first = Point(
                start.z[variables] + shift,
                start.bound_multipliers[variables],
                start.row_multipliers[rows],
            )
            reply = _by_casadi(path, first, options)
    point = Point(start.z.copy(), np.zeros(len(start.z)), np.zeros(len(start.row_multipliers)))
    if len(reply.point.z) == len(variables):
        point.z[variables], point.row_multipliers[rows] = (
            reply.point.z - shift,
            reply.point.row_multipliers,
        )
        # The bounds' multipliers are what the Lagrangian's gradient lacks.
        gradient, jacobian = (
            nlp.functions[name](point.z, instance.data)[1] for name in ("grad_f", "jac_g")
        )
        point.bound_multipliers[:] = (
            -gradient.full().ravel() - point.row_multipliers @ jacobian.sparse()
        )
    return Reply(point, reply.status, reply.iterations)


def accepts(options: Mapping[str, Any]) -> bool:
    if not shutil.which("ipopt"):
        return casadi_ipopt.accepts(options)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=0)
    model.cost = pyo.Objective(expr=model.x**2)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.nl"
        with path.open("w", newline="") as file:
            NLWriter().write(model, file)
        return "Number of Iterations" in _run_executable(path, options)


def _positions(ours: list[Any], theirs: list[Any]) -> list[int]:
    places = {id(item): k for k, item in enumerate(ours)}
    return [places[id(item)] for item in theirs]


def _by_casadi(path: Path, start: Point, options: Mapping[str, Any]) -> Reply:
    read = ca.NlpBuilder()
    read.import_nl(str(path))
    nlp = {"x": ca.vertcat(*read.x), "f": read.f, "g": ca.vertcat(*read.g)}
    solver = casadi_ipopt.build(nlp, options, expand=True)
    return casadi_ipopt.call(solver, start, (read.x_lb, read.x_ub), (read.g_lb, read.g_ub))


def _run_executable(path: Path, options: Mapping[str, Any]) -> str:
    """What it printed, or nothing if it failed. It writes its answer beside the model."""
    cold = {
        name.removeprefix("warm_start_"): value for name, value in for_any_version(options).items()
    }
    cold = {
        name: value
        for name, value in cold.items()
        if name not in ("init_point", "mult_bound_push", "sb")
    }
    if not cold.get("option_file_name"):  # The command line has no way to say "none".
        cold["option_file_name"] = path.with_suffix(".opt")
        cold["option_file_name"].touch()
    cold |= {"print_level": 3, "bound_mult_init_method": "mu-based"}
    words = [
        f'{name}="{value}"' if " " in str(value) else f"{name}={value}"
        for name, value in cold.items()
    ]
    run = subprocess.run(
        [shutil.which("ipopt") or "ipopt", str(path), "-AMPL", *words],
        env={name: value for name, value in os.environ.items() if name.lower() != "ipopt_options"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    return run.stdout if run.returncode == 0 and path.with_suffix(".sol").exists() else ""


def _by_executable(
    path: Path, variable_count: int, row_count: int, options: Mapping[str, Any]
) -> Reply:
    """The file carries no multipliers, so IPOPT estimates them, and stays near the start."""
    nothing = Point(np.zeros(0), np.zeros(0), np.zeros(0))
    if not (log := _run_executable(path, options)):
        return Reply(nothing, "Internal_Error", 0)
    results = ReaderFactory("sol")(str(path.with_suffix(".sol")), suffixes=["dual"])
    counted = re.search(r"Number of Iterations\.*: (\d+)", log)
    status, iterations = (
        _STATUSES.get(results.solver.id, "Internal_Error"),
        int(counted[1]) if counted else 0,
    )
    if not len(results.solution):
        return Reply(nothing, status, iterations)
    found = results.solution(0)
    z = np.array([found.variable[f"v{k}"]["Value"] for k in range(variable_count)])
    multipliers = -np.array([found.constraint[f"c{k}"]["Dual"] for k in range(row_count)])
    return Reply(Point(z, np.zeros(variable_count), multipliers), status, iterations)
