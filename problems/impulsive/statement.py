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
from problems.limits.fleet import Craft, Zones, keep_apart
from problems.plans.entries import Entry
from transcription.numerics.chebyshev import Chebyshev
from transcription.numerics.symbolic import Array
from transcription.statement.phase import Phase
from transcription.statement.problem import Problem

MOMENTS = ("first", "second")


def coast_of(cluster: Cluster, module: Module) -> Chebyshev:
    start, duration = module.orbit.state(cluster.earth), cluster.duration_s[1] - module.lead
    return coast_from(cluster.earth, start, lambda r, _: orbits.gravity(cluster.earth, r), duration)


def state_problem(
    cluster: Cluster,
    zones: Zones,
    is_scanned: bool = False,
    signs: Mapping[str, Array] | None = None,
) -> Problem:
    """``is_scanned`` makes the duration a fixed parameter, in place of a range.

    ``signs`` fixes the sign of each component of each impulse, which makes the masses smooth.
    """
    problem, modules, earth = Problem(name="the cluster"), cluster.spacecraft, cluster.earth
    coasts = [coast_of(cluster, module) for module in modules]
    speed, (shortest, longest) = _typical_delta_v(cluster, coasts), cluster.duration_s
    is_free = shortest < longest and not is_scanned
    fixed = problem.parameter("duration", value=longest) if is_scanned else longest
    ends, spent, durations, kicks = [], [], [], {}
    for module, coast in zip(modules, coasts, strict=True):
        span = (shortest - module.lead, longest - module.lead) if is_free else fixed - module.lead
        phase = problem.phase(module.name, span)
        last = coast.truncated(1e-14)(phase.time if is_free else span)
        end, total, kicks[module.name] = _add_module(
            cluster, problem, phase, coast, last, speed, signs
        )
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
    if zones:
        lead = max(module.lead for module in modules)
        span = (shortest - lead, longest - lead) if is_free else fixed - lead
        watch = problem.phase(" & ".join(cluster.bodies), span)
        if is_free:
            problem.subject_to(watch.duration + lead == durations[0])
        _keep_apart(cluster, problem, watch, coasts, kicks, speed, zones)
    _require_ballistic_match(problem, cluster, spent)
    problem.minimize(sum(spent))
    return problem


def entry_of(name: str, times: list[float], parameters: Mapping[str, Array]) -> Entry:
    """``times`` are those of the two impulses."""
    impulses = [
        {"time": time, "delta_v": parameters[f"{name} {moment} impulse"].tolist()}
        for time, moment in zip(times, MOMENTS, strict=True)
    ]
    return {"name": name, "time": [0.0, times[-1]], "impulses": impulses}


def _add_module(
    cluster: Cluster,
    problem: Problem,
    phase: Phase,
    coast: Chebyshev,
    last: Any,
    speed: float,
    signs: Mapping[str, Array] | None,
) -> tuple[Any, Any, Any]:
    """Its final state, its delta-v and its first impulse. ``last`` is the coast at the end."""
    offset, now = _add_offsets(cluster, Craft(phase), coast, speed)
    total, kicks, times = 0, [], (cluster.first_time or "start", "end")
    for moment, at, reference in zip(MOMENTS, times, (now, last), strict=True):
        name = f"{phase.name} {moment} impulse"
        kicks.append(kick := problem.parameter(name, 3, scale=speed))
        phase.impulse(f"time of {name}", velocity_offset=_kicked(reference, offset, kick), at=at)
        if signs:
            problem.subject_to(ca.DM(signs[name]) * kick >= 0)
        total += ca.dot(ca.DM(signs[name]), kick) if signs else ca.norm_1(kick)
    return phase.final(last + offset), total, kicks[0]


def _add_offsets(cluster: Cluster, craft: Craft, coast: Chebyshev, speed: float) -> tuple[Any, Any]:
    """The deviation from the coast, and the coast."""
    dr = craft.state("position_offset", 3, initial=0, scale=3 * speed / cluster.mean_motion)
    dv = craft.state("velocity_offset", 3, initial=0, scale=3 * speed)
    now = coast.truncated(1e-10)(craft.phase.time)
    r = now[:3]
    craft.dynamics(
        position_offset=dv,
        velocity_offset=orbits.gravity(cluster.earth, r + dr) - orbits.gravity(cluster.earth, r),
    )
    return ca.vertcat(dr, dv), now


def _kicked(reference: Any, offset: Any, kick: Any) -> Any:
    state = reference + offset
    return offset[3:] + orbits.rtn_axes(state[:3], state[3:]) @ kick


def _keep_apart(
    cluster: Cluster,
    problem: Problem,
    watch: Phase,
    coasts: list[Chebyshev],
    kicks: Mapping[str, Any],
    speed: float,
    zones: Zones,
) -> None:
    """The modules end at different times, so copies of them fly together, to the first arrival."""
    positions, jumps = {}, {}
    for name, coast in zip(cluster.bodies, coasts, strict=True):
        if any(name in pair for pair in zones):
            craft = Craft(watch, f"{name}: ")
            offset, now = _add_offsets(cluster, craft, coast, speed)
            positions[name] = (now + offset)[:3]
            jumps[f"{craft.prefix}velocity_offset"] = _kicked(now, offset, kicks[name])
    watch.impulse("time of the first impulses", jumps, at=cluster.first_time or "start")
    keep_apart(problem, positions, zones)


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
