"""The optimal reconfiguration.

Minimise Σ ∫ ‖f‖ dt, in the 2-norm or the 1-norm, subject to eq. 9 of Di Mauro et al. and to the
target elements. Without a limit on the acceleration f, the optimum consists of impulses.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from problems.astro import ranges
from problems.limits.fleet import Craft, Zones, crafts_of, keep_apart
from problems.limits.windows import may_thrust
from problems.roe.dynamics import axes_of, input_matrix, norm_of, plant_matrix, position_matrix
from problems.roe.keys import ELEMENTS, Deputy, Reconfiguration
from transcription.statement.problem import Problem


def state_problem(case: Reconfiguration, zones: Zones) -> Problem:
    problem, cost, positions = Problem(name="the formation"), 0, {}
    names = [deputy.name for deputy in case.spacecraft]
    crafts = crafts_of(problem, names, case.duration, zones)
    for craft, deputy in zip(crafts, case.spacecraft, strict=True):
        phase, thrust = craft.phase, _add_thrust(case, problem, craft)
        gain = input_matrix(case, phase.time)[:, axes_of(case.axes)]
        push = may_thrust(case.windows, phase.time) * gain @ thrust
        elements = add_elements(case, craft, deputy, push, deputy.start)
        require_targets(case, problem, deputy, phase.final(elements))
        positions[deputy.name] = position_matrix(case, phase.time) @ elements
        cost += phase.integral(norm_of(case, thrust))
    keep_apart(problem, positions, zones)
    problem.minimize(cost)
    return problem


def _add_thrust(case: Reconfiguration, problem: Problem, craft: Craft) -> ca.SX:
    limit, count = case.max_acceleration_m_s2, len(case.axes)
    if limit is None:
        return craft.control("acceleration", count, impulsive=True)
    if case.objective == "delta-v-per-axis" or count == 1:
        return craft.control("acceleration", count, bounds=(-limit, limit))
    thrust = craft.control("acceleration", count)
    problem.subject_to(ca.norm_2(thrust) <= limit)
    return thrust


def add_elements(
    case: Reconfiguration, craft: Craft, deputy: Deputy, push: Any, initial: Any = None
) -> ca.SX:
    elements = craft.state("elements", 6, initial=initial, scale=_sizes(case, deputy))
    craft.dynamics(elements=plant_matrix(case, craft.phase.time) @ elements + push)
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
