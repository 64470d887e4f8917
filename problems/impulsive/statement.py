"""The cooperative manoeuvre of eq. 44: each module fires at its start and at its end.

A module's states are its deviations from its own coast under J2.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import casadi as ca
import numpy as np

from problems.astro import orbits, ranges
from problems.cluster.slots import Box
from problems.impulsive.keys import Cluster, Module
from problems.plans.entries import Entry
from transcription.numerics.chebyshev import Chebyshev
from transcription.numerics.symbolic import Array
from transcription.statement.problem import Problem

MOMENTS = ("first", "second")


def coast_of(cluster: Cluster, module: Module) -> Chebyshev:
    start, duration = module.orbit.state(cluster.earth), cluster.duration_s[1] - module.lead
    return Chebyshev.of_motion(
        lambda y: ca.vertcat(y[3:], orbits.gravity(cluster.earth, y[:3])),
        start,
        orbits.sizes_of(start),
        duration,
    )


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
        dr = phase.state("position_offset", 3, initial=0, scale=3 * speed / cluster.mean_motion)
        dv = phase.state("velocity_offset", 3, initial=0, scale=3 * speed)
        now = coast.truncated(1e-10)(phase.time)
        r = now[:3]
        phase.dynamics(
            position_offset=dv,
            velocity_offset=orbits.gravity(earth, r + dr) - orbits.gravity(earth, r),
        )
        last = coast.truncated(1e-14)(phase.time if is_free else span)
        total = 0
        for moment, at, reference in zip(MOMENTS, ("start", "end"), (now, last), strict=True):
            name = f"{module.name} {moment} impulse"
            kick = problem.parameter(name, 3, scale=speed)
            axes = orbits.rtn_axes(reference[:3] + dr, reference[3:] + dv)
            phase.impulse(f"time of {name}", velocity_offset=dv + axes @ kick, at=at)
            if signs:
                problem.subject_to(ca.DM(signs[name]) * kick >= 0)
            total += ca.dot(ca.DM(signs[name]), kick) if signs else ca.norm_1(kick)
        ends.append(phase.final(last + ca.vertcat(dr, dv)))
        spent.append(total)
        if module.dry_mass_kg:
            tank = module.exhaust_speed * np.log(module.mass_kg / module.dry_mass_kg)
            problem.subject_to(
                total <= tank, name=f"{module.name}'s tank", tolerance=1e-7, unit="m/s"
            )
        durations.append(phase.duration + module.lead)
    for module, end, duration in zip(modules, ends, durations, strict=True):
        _require_box(problem, cluster, module.name, module.target or Box(), end)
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


def _require_box(problem: Problem, cluster: Cluster, name: str, box: Box, end: Any) -> None:
    earth, r, v = cluster.earth, end[:3], end[3:]
    if box.mean_a_km:
        condition = ranges.within(
            orbits.mean_semi_major_axis(earth, r, v),
            (1e3 * box.mean_a_km[0], 1e3 * box.mean_a_km[1]),
        )
        problem.subject_to(condition, name=f"{name}'s mean a", tolerance=0.01, unit="m")
    if box.mean_e:
        condition = ranges.eccentricity_within(earth, *orbits.mean_state(earth, r, v), box.mean_e)
        problem.subject_to(condition, name=f"{name}'s mean e", tolerance=1e-9)
    if box.mean_i_deg:
        condition = ranges.inclination_within(*orbits.mean_state(earth, r, v), box.mean_i_deg)
        problem.subject_to(condition, name=f"{name}'s mean i", tolerance=1e-7, unit="deg")


def _require_slot(
    problem: Problem, name: str, degrees: tuple[float, float], leader: Any, end: Any
) -> None:
    """Eqs. 38 and 39: it reaches the first module's last state, turned about the pole."""
    offset = ranges.node_offset(problem, name, degrees)
    for part, what, tolerance, unit in (
        (slice(0, 3), "position", 1e-3, "m"),
        (slice(3, 6), "velocity", 1e-6, "m/s"),
    ):
        matched = end[part] - orbits.about_pole(offset, leader[part]) == 0
        problem.subject_to(matched, name=f"{name}'s slot {what}", tolerance=tolerance, unit=unit)


def ballistic_coefficient(module: Module, delta_v: Any) -> Any:
    """With the mass of eq. 43."""
    return module.drag_area / module.mass_kg * ca.exp(delta_v / module.exhaust_speed)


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
    earth, n, needs = cluster.earth, cluster.mean_motion, [0.05]
    leader = coasts[0].values(cluster.duration_s[1])
    for module, coast in zip(cluster.spacecraft, coasts, strict=True):
        end = coast.values(coast.duration)
        needs += orbits.needs_of(earth, end, (module.target or Box()).spans)
        if module.slot:
            offset = np.radians(np.mean(module.slot.raan_offset_deg))
            r, v = np.split(orbits.turned(offset, leader), 2)
            needs.append(
                float(n * np.linalg.norm(r - end[:3]) + np.linalg.norm(v - end[3:]))
                / (2 + n * coast.duration)
            )
    return max(needs)
