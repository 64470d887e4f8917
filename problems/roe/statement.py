"""The optimal reconfiguration, with one phase for each deputy.

Minimise Σ ∫ ‖f‖ dt, in the 2-norm or the 1-norm, subject to eq. 9 of Di Mauro et al. and to the
target elements. Without a limit on the acceleration f, the optimum consists of impulses.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from problems.astro import ranges
from problems.roe.dynamics import axes_of, input_matrix, norm_of, plant_matrix
from problems.roe.keys import ELEMENTS, Deputy, Reconfiguration
from transcription.statement.phase import Phase
from transcription.statement.problem import Problem


def state_problem(case: Reconfiguration) -> Problem:
    problem, limit, cost = Problem(name="the formation"), case.max_acceleration_m_s2, 0
    phases = [
        problem.phase(deputy.name, ranges.as_time(case.duration)) for deputy in case.spacecraft
    ]
    for phase, deputy in zip(phases, case.spacecraft, strict=True):
        count = len(case.axes)
        if limit is None:
            thrust = phase.control("acceleration", count, impulsive=True)
        elif case.objective == "delta-v-per-axis" or count == 1:
            thrust = phase.control("acceleration", count, bounds=(-limit, limit))
        else:
            thrust = phase.control("acceleration", count)
            problem.subject_to(ca.norm_2(thrust) <= limit)
        elements = add_elements(
            case,
            phase,
            deputy,
            input_matrix(case, phase.time)[:, axes_of(case.axes)] @ thrust,
            deputy.start,
        )
        require_targets(case, problem, deputy, phase.final(elements))
        cost += phase.integral(norm_of(case, thrust))
    ranges.end_together(problem, phases, case.duration)
    problem.minimize(cost)
    return problem


def add_elements(
    case: Reconfiguration, phase: Phase, deputy: Deputy, push: Any, initial: Any = None
) -> ca.SX:
    elements = phase.state("elements", 6, initial=initial, scale=_sizes(case, deputy))
    phase.dynamics(elements=plant_matrix(case, phase.time) @ elements + push)
    return elements


def require_targets(case: Reconfiguration, problem: Problem, deputy: Deputy, final: ca.SX) -> None:
    for element, span in case.targets(deputy).items():
        condition = ranges.within(final[ELEMENTS.index(element)], span)
        problem.subject_to(
            condition, name=f"{deputy.name}'s target {element}", tolerance=1e-3, unit="m"
        )


def _sizes(case: Reconfiguration, deputy: Deputy) -> Any:
    """One size for all, but dlambda also drifts with da."""
    drift = np.array([1, max(1.0, 0.75 * case.latitude_rate * case.duration[1]), 1, 1, 1, 1])
    changes = np.array(
        [
            ranges.outside(start, case.targets(deputy).get(element, (start, start)))
            for element, start in zip(ELEMENTS, deputy.start, strict=True)
        ]
    )
    return drift * max(
        (changes / drift).max(), abs(deputy.start[0]), 1e-3 * np.abs(deputy.start).max(), 0.1
    )
