"""The cooperative manoeuvre of Mazal and Gurfil (eq. 44), with one phase for each module.

Each module fires at its start and at its end. Minimise Σ ‖Δv‖₁ in RTN, with the mean elements in
their boxes, the slots reached (eqs. 38 and 39) and the ballistic coefficients matched.

A module's states are its deviations from its coast under J2.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import casadi as ca
import numpy as np

from problems.astro import orbits, ranges
from problems.cluster.coasts import coast_from, largest_delta_v
from problems.cluster.slots import slot_conditions
from problems.cluster.targets import require_all
from problems.impulsive.dynamics import ballistic_coefficient
from problems.impulsive.keys import Cluster, Module
from problems.plans.entries import Entry
from transcription.numerics.chebyshev import Chebyshev
from transcription.numerics.symbolic import Array
from transcription.statement.phase import Phase
from transcription.statement.problem import Problem

MOMENTS = ("first", "second")


def coast_of(cluster: Cluster, module: Module) -> Chebyshev:
    start, duration = module.orbit.state(cluster.earth), cluster.duration_s[1] - module.lead
    return coast_from(start, lambda r, _: orbits.gravity(cluster.earth, r), duration)


def state_problem(
    cluster: Cluster, is_scanned: bool = False, signs: Mapping[str, Array] | None = None
) -> Problem:
    """``is_scanned`` makes the duration a fixed parameter, in place of a range.

    ``signs`` fixes the sign of each component of each impulse, which makes the masses smooth.
    """
    problem, modules, earth = Problem(name="the cluster"), cluster.spacecraft, cluster.earth
    coasts = [coast_of(cluster, module) for module in modules]
    speed, (shortest, longest) = _typical_delta_v(cluster, coasts), cluster.duration_s
    is_free = shortest < longest and not is_scanned
    fixed = problem.parameter("duration", value=longest) if is_scanned else longest
    ends, spent, durations = [], [], []
    for module, coast in zip(modules, coasts, strict=True):
        span = (shortest - module.lead, longest - module.lead) if is_free else fixed - module.lead
        phase = problem.phase(module.name, span)
        last = coast.truncated(1e-14)(phase.time if is_free else span)
        end, total = _add_module(cluster, problem, phase, coast, last, speed, signs)
        ends.append(end)
        spent.append(total)
        if module.dry_mass_kg:
            tank = module.exhaust_speed * np.log(module.mass_kg / module.dry_mass_kg)
            problem.subject_to(
                total <= tank, name=f"{module.name}'s tank", tolerance=1e-7, unit="m/s"
            )
        durations.append(phase.duration + module.lead)
    for module, end, duration in zip(modules, ends, durations, strict=True):
        if module.target:
            require_all(problem, module.target.conditions(earth, module.name, end[:3], end[3:]))
        if module.slot:
            _require_slot(problem, module.name, module.slot.raan_offset_deg, ends[0], end)
        if module is not modules[0] and is_free:
            problem.subject_to(duration == durations[0], name=f"{module.name}'s duration", unit="s")
    _require_ballistic_match(problem, cluster, spent)
    problem.minimize(sum(spent))
    return problem


def entry_of(name: str, times: list[float], parameters: Mapping[str, Array]) -> Entry:
    impulses = [
        {"time": time, "delta_v": parameters[f"{name} {moment} impulse"].tolist()}
        for time, moment in zip(times, MOMENTS, strict=True)
    ]
    return {"name": name, "time": times, "impulses": impulses}


def _add_module(
    cluster: Cluster,
    problem: Problem,
    phase: Phase,
    coast: Chebyshev,
    last: Any,
    speed: float,
    signs: Mapping[str, Array] | None,
) -> tuple[Any, Any]:
    """Returns its final state and its delta-v. ``last`` is the coast at the phase's end."""
    dr = phase.state("position_offset", 3, initial=0, scale=3 * speed / cluster.mean_motion)
    dv = phase.state("velocity_offset", 3, initial=0, scale=3 * speed)
    now = coast.truncated(1e-10)(phase.time)
    r = now[:3]
    phase.dynamics(
        position_offset=dv,
        velocity_offset=orbits.gravity(cluster.earth, r + dr) - orbits.gravity(cluster.earth, r),
    )
    total = 0
    for moment, at, reference in zip(MOMENTS, ("start", "end"), (now, last), strict=True):
        name = f"{phase.name} {moment} impulse"
        kick = problem.parameter(name, 3, scale=speed)
        axes = orbits.rtn_axes(reference[:3] + dr, reference[3:] + dv)
        phase.impulse(f"time of {name}", velocity_offset=dv + axes @ kick, at=at)
        if signs:
            problem.subject_to(ca.DM(signs[name]) * kick >= 0)
        total += ca.dot(ca.DM(signs[name]), kick) if signs else ca.norm_1(kick)
    return phase.final(last + ca.vertcat(dr, dv)), total


def _require_slot(
    problem: Problem, name: str, degrees: tuple[float, float], leader: Any, end: Any
) -> None:
    """Eqs. 38 and 39: it reaches the first module's last state, turned about the pole."""
    offset = ranges.node_offset(problem, name, degrees)
    r, v = orbits.about_pole(offset, leader[:3]), orbits.about_pole(offset, leader[3:])
    require_all(problem, slot_conditions(name, end[:3] - r, end[3:] - v))


def _require_ballistic_match(problem: Problem, cluster: Cluster, spent: list[Any]) -> None:
    tolerance = cluster.ballistic_tolerance_m2_kg
    for (a, by_a), (b, by_b) in (
        combinations(zip(cluster.spacecraft, spent, strict=True), 2) if tolerance else ()
    ):
        gap = ballistic_coefficient(a, by_a) - ballistic_coefficient(b, by_b)
        problem.subject_to(
            abs(gap) <= tolerance,
            name=f"the ballistic match of {a.name} and {b.name}",
            tolerance=1e-7 * (tolerance or 0),
            unit="m²/kg",
        )


def _typical_delta_v(cluster: Cluster, coasts: list[Chebyshev]) -> float:
    leader = coasts[0].values(cluster.duration_s[1])
    return max(
        0.05, largest_delta_v(cluster, coasts, lambda _, angle: orbits.turned(angle, leader))
    )
