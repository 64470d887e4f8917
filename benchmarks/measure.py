"""CPU time and memory, beside a baseline that is timed in the same run."""

from __future__ import annotations

import os
import resource
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any

# Spinning threads would count as CPU time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def timed(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    began = time.process_time()
    return work(*arguments, **keywords), time.process_time() - began


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def plain_casadi() -> float:
    """Orbit raising as it is usually written by hand: ``Opti``, and 100 Runge-Kutta steps."""
    import casadi as ca
    import numpy as np

    x, angle, t = ca.SX.sym("x", 3), ca.SX.sym("angle"), ca.SX.sym("t")
    (r, p, q), push = ca.vertsplit(x), 0.1405 / (1 - 0.0749 * t)
    rates = ca.vertcat(
        p, q**2 / r - 1 / r**2 + push * ca.sin(angle), -p * q / r + push * ca.cos(angle), 1
    )
    step = ca.integrator(
        "step",
        "rk",
        {"x": ca.vertcat(x, t), "p": angle, "ode": rates},
        0,
        0.0332,
        {"number_of_finite_elements": 1, "simplify": True},
    )
    opti = ca.Opti()
    states, angles = opti.variable(4, 101), opti.variable(100)
    for k in range(100):
        opti.subject_to(states[:, k + 1] == step(x0=states[:, k], p=angles[k])["xf"])
    opti.subject_to(
        [states[:, 0] == [1, 0, 1, 0], states[1, -1] == 0, states[2, -1] ** 2 * states[0, -1] == 1]
    )
    opti.minimize(-states[0, -1])
    opti.set_initial(states, np.linspace([1, 0, 1, 0], [1.5, 0, 0.8, 3.32], 101).T)
    opti.set_initial(angles, np.linspace(0.5, 5.5, 100))
    opti.solver("ipopt", {"expand": True, "print_time": False}, {"print_level": 0, "sb": "yes"})
    return float(opti.solve().value(states[0, -1]))


def baseline_seconds() -> float:
    """Also loads everything that a first solve would."""
    import covector as cv

    cv.check(cv.solve(cv.load_case("lunar-landing")))
    seconds = min(timed(plain_casadi)[1] for _ in range(3))
    print(f"Baseline, orbit raising in plain CasADi: {seconds:.2f} CPU s\n")
    return seconds


def print_table(headings: list[str], rows: Iterable[Iterable[Any]]) -> None:
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
