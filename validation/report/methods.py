"""The methods side by side on Bryson and Ho's orbit raising: accuracy, time and robustness.

With the radial and transverse speeds p and q, and the thrust at an angle θ, maximise r(3.32) under

    r' = p,    p' = q²/r − 1/r² + a sin θ,    q' = −p q / r + a cos θ,
    a = 0.1405 / (1 − 0.0749 t),

from the unit circle to a circular orbit. Bryson and Ho, Applied Optimal Control (1975).
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np
from scipy.optimize import root

from problems.catalogue import shipped_case
from transcription.numerics.symbolic import Array
from transcription.options import Options
from transcription.results.display import new_figure
from transcription.schemes import SCHEMES
from transcription.solve.entry import attempt
from transcription.statement.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INTERVALS, DEGREE, GUESSES = (4, 8, 16, 32, 64), 3, 12
# From these guesses no method needs more than 700 nodes.
MAX_NODES = 2000


def _indirect(steps: int) -> Callable[[Array], float]:
    """Single shooting on the costates, with the classical Runge-Kutta method. NaN if it fails."""
    x, costate, t = ca.SX.sym("x", 3), ca.SX.sym("costate", 3), ca.SX.sym("t")
    r, p, q = ca.vertsplit(x)
    free = ca.vertcat(p, q**2 / r - 1 / r**2, -p * q / r)
    push = -0.1405 / (1 - 0.0749 * t) * ca.vertcat(0, costate[1:]) / ca.norm_2(costate[1:])
    ode = {
        "x": ca.vertcat(x, costate, t),
        "ode": ca.vertcat(free + push, -ca.gradient(ca.dot(costate, free), x), 1),
    }
    flow = ca.integrator("flow", "rk", ode, 0, 3.32, {"number_of_finite_elements": steps})

    def end(costates: Array) -> list[float]:
        return list(flow(x0=np.r_[1, 0, 1, costates, 0])["xf"].elements())

    def misses(costates: Array) -> list[float]:
        r, p, q, by_r, _, by_q, _ = end(costates)
        return [p, q**2 * r - 1, by_r + 1 - by_q * q / (2 * r)]

    def radius(guess: Array) -> float:
        found = root(misses, guess, tol=1e-13)
        return end(found.x)[0] if np.abs(found.fun).max() < 1e-9 else np.nan

    return radius


def compare_methods() -> list[dict[str, Any]]:
    """Errors are against the indirect solution on 4,000 steps."""
    rng, rough = np.random.default_rng(0), -np.array([2.0, 1.0, 2.0])
    exact, rows = _indirect(4000)(rough), []
    attempt(shipped_case("orbit-raising", Problem), Options())  # Loading IPOPT is not to be timed.
    for method in (*SCHEMES, "indirect"):
        runs = []
        for count in INTERVALS:
            began = time.process_time()
            if method == "indirect":
                cost = _indirect(DEGREE * count)(rough)
            else:
                options = Options(method=method, mesh=count, degree=DEGREE, refine=False)
                cost = attempt(shipped_case("orbit-raising", Problem), options).cost
            runs.append(
                {
                    "nodes": DEGREE * count,
                    "error": abs(cost / exact - 1),
                    "seconds": time.process_time() - began,
                }
            )
        if method == "indirect":
            solve = _indirect(200)
            costs = [solve(2 * rng.normal(size=3)) for _ in range(GUESSES)]
        else:
            problem = shipped_case("orbit-raising", Problem)
            costs = [
                attempt(problem, Options(method=method, max_nodes=MAX_NODES), seed=seed).flown_cost
                for seed in range(GUESSES)
            ]
        rows.append(
            {
                "method": method,
                "runs": runs,
                "guesses": GUESSES,
                "converged": int((np.abs(np.divide(costs, exact) - 1) < 1e-6).sum()),
            }
        )
    return rows


def methods_figure(rows: list[dict[str, Any]]) -> Figure:
    figure, grid = new_figure(1, 2, 9.0, 3.0, sharey=True)
    for axes, key, label in zip(
        grid[0], ("nodes", "seconds"), ("nodes or steps", "CPU time (s)"), strict=True
    ):
        for row in rows:
            axes.loglog(
                *np.transpose([(run[key], max(run["error"], 1e-16)) for run in row["runs"]]),
                "o-",
                label=row["method"],
                markersize=4,
            )
        axes.set_xlabel(label)
    grid[0, 0].set_ylabel("relative error of the cost")
    grid[0, 0].legend(frameon=False)
    return figure
