"""The schemes of Di Mauro et al.: a fixed number of burns along fixed axes.

The unknowns are the burns' times and sizes, and the cost is their delta-v. An impulse is a jump of
B(t) Δv in the elements, and a burn of some length is a phase with a constant acceleration.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from problems.astro import ranges
from problems.limits.fleet import Craft
from problems.roe.burns import Burn
from problems.roe.dynamics import input_matrix, norm_of
from problems.roe.guesses import axes_of_scheme, best_placements, room_at
from problems.roe.keys import Deputy, Reconfiguration
from problems.roe.statement import add_elements, require_targets
from transcription.results.solution import Solution
from transcription.solve.search.tally import Tally
from transcription.statement.problem import Problem

# How far the problem may move a burn from its placement, in radians of latitude.
LEEWAY = 0.5


def state_scheme(case: Reconfiguration, tally: Tally) -> Problem:
    """The burns stay near the places that a search finds, and ``tally`` counts that search."""
    problem = Problem(name="the formation")
    add = _add_impulses if case.has_impulses else _add_arcs
    parts = [
        add(case, problem, deputy, burns)
        for deputy, burns in zip(case.spacecraft, best_placements(case, tally), strict=True)
    ]
    for deputy, (_, end) in zip(case.spacecraft, parts, strict=True):
        wanted = (
            ranges.within(end, case.duration)
            if deputy is case.spacecraft[0]
            else end == parts[0][1]
        )
        if not (case.has_impulses and case.duration[0] == case.duration[1]):
            problem.subject_to(wanted, name=f"{deputy.name}'s duration", unit="s")
    problem.minimize(sum(cost for cost, _ in parts))
    return problem


def burns_of(case: Reconfiguration, deputy: Deputy, solution: Solution) -> list[Burn]:
    burns = []
    for k in range(1, len(str(case.scheme).split("-")) + 1):
        name, vector = f"{deputy.name} burn {k}", np.zeros(3)
        vector[axes_of_scheme(case)] = solution.parameter(
            f"{name} {'delta-v' if case.has_impulses else 'acceleration'}"
        )
        if case.has_impulses:
            burns.append(Burn(solution.parameter(name), 0.0, vector))
        else:
            phase = solution.phases[name]
            burns.append(Burn(phase.start_time, phase.duration, vector * phase.duration))
    return burns


def _window(case: Reconfiguration, burn: Burn) -> tuple[float, float]:
    """When the burn may start."""
    low, high = burn.start + np.array([-LEEWAY, LEEWAY]) / case.latitude_rate
    room = room_at(case, burn.middle)
    return float(np.clip(low, *room)), float(np.clip(high, *room))


def _add_impulses(
    case: Reconfiguration, problem: Problem, deputy: Deputy, burns: list[Burn]
) -> tuple[Any, Any]:
    phase = problem.phase(
        deputy.name, ranges.as_time(case.duration), duration_guess=case.duration[1]
    )
    elements, cost = add_elements(case, Craft(phase), deputy, 0, deputy.start), 0
    gain, size = input_matrix(case, phase.time)[:, axes_of_scheme(case)], _largest(burns)
    for k, burn in enumerate(burns, 1):
        name = f"{deputy.name} burn {k}"
        guess = burn.delta_v[axes_of_scheme(case)]
        change = problem.parameter(f"{name} delta-v", len(guess), guess=guess, scale=size)
        phase.impulse(
            name, elements=elements + gain @ change, at=_window(case, burn), guess=burn.start
        )
        cost += norm_of(case, change)
    require_targets(case, problem, deputy, phase.final(elements))
    return cost, phase.duration


def _add_arcs(
    case: Reconfiguration, problem: Problem, deputy: Deputy, burns: list[Burn]
) -> tuple[Any, Any]:
    """Coasts and burns in turn, each a phase."""
    limit, brief, cost = case.max_acceleration_m_s2, 1e-6 * case.duration[1], 0
    last = problem.phase(deputy.name, (0, None), duration_guess=max(burns[0].start, brief))
    elements = add_elements(case, Craft(last), deputy, 0, deputy.start)
    for k, burn in enumerate(burns, 1):
        name, count = f"{deputy.name} burn {k}", len(axes_of_scheme(case))
        length = (
            (0, 2 * burn.length + LEEWAY / case.latitude_rate)
            if case.burns == "on-off"
            else burn.length
        )
        phase = problem.phase(
            name,
            length,
            after=last,
            start_time=_window(case, burn),
            duration_guess=max(burn.length, brief),
        )
        guess = burn.delta_v[axes_of_scheme(case)] / max(burn.length, brief)
        if case.burns == "on-off" and count == 1:
            thrust = problem.parameter(f"{name} acceleration", value=np.copysign(limit or 0, guess))
        else:
            thrust = problem.parameter(
                f"{name} acceleration",
                count,
                guess=guess,
                scale=limit or _largest(burns) / burn.length,
            )
            if limit and case.objective == "delta-v-per-axis":
                problem.subject_to(abs(thrust) <= limit)
            elif limit:
                problem.subject_to(ca.norm_2(thrust) <= limit)
        push = input_matrix(case, phase.time)[:, axes_of_scheme(case)] @ thrust
        add_elements(case, Craft(phase), deputy, push)
        if np.isfinite(end := room_at(case, burn.middle)[1]):
            problem.subject_to(phase.end_time <= end, name=f"the end of {name}", unit="s")
        cost += norm_of(case, thrust) * phase.duration
        rest = (burns[k].start if k < len(burns) else case.duration[1]) - burn.start - burn.length
        coast = problem.phase(
            f"{deputy.name} coast {k}", (0, None), after=phase, duration_guess=max(rest, brief)
        )
        elements = add_elements(case, Craft(coast), deputy, 0)
        problem.link(last, phase)
        problem.link(phase, coast)
        last = coast
    require_targets(case, problem, deputy, last.final(elements))
    return cost, last.end_time


def _largest(burns: list[Burn]) -> float:
    return max(float(np.abs(burn.delta_v).max()) for burn in burns) or 1e-3
