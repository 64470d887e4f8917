"""The paper's optimal guidance problem, with each module as a phase on its own clock.

A module's states are its deviations from its own coast, so that no manoeuvre is the zero guess.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from problems import orbits, ranges
from problems.onoff import physics
from problems.onoff.data import Cluster, Module, Target
from transcription.chebyshev import Chebyshev
from transcription.integrator import Integrator
from transcription.statement.problem import Phase, Problem
from transcription.symbolic import Array

# The dynamics feel the coast only through the gradient of gravity, and through drag.
COAST_TOLERANCE = np.repeat([1e-9, 1e-6], 3)


@dataclass(frozen=True, eq=False)
class End:
    """A module's final position and velocity, and the propellant that it has spent."""

    r: Any
    v: Any
    spent: Any


def state_problem(cluster: Cluster) -> Problem:
    problem, modules = Problem(name="the cluster"), cluster.spacecraft
    coasts = [coast_of(cluster, module) for module in modules]
    speed = typical_delta_v(cluster, coasts)
    phases = [problem.phase(module.name, ranges.as_time(cluster.duration_s)) for module in modules]
    parts = [_add_module(cluster, *own, speed) for own in zip(phases, modules, coasts, strict=True)]
    ends, preferences = zip(*parts, strict=True)
    for phase, module, end in zip(phases, modules, ends, strict=True):
        if module.target:
            _require_target(problem, cluster, module.name, module.target, end)
        if phase is not phases[0]:
            _require_company(problem, cluster, module, ends[0], end)
            if cluster.duration_s[0] < cluster.duration_s[1]:
                problem.subject_to(phase.duration == phases[0].duration, name=f"{module.name}'s duration", unit="s")
        tank = module.mass_kg - module.least_mass
        if (module.burn_rate + module.disposal_rate) * cluster.duration_s[1] > tank:
            problem.subject_to(end.spent <= tank, name=f"{module.name}'s dry mass", unit="kg")
    problem.minimize(sum(end.spent for end in ends), tie_break=sum(preferences))
    return problem


def coast_of(cluster: Cluster, module: Module) -> Chebyshev:
    start = physics.start_of(cluster.earth, module)
    sizes, scaled = physics.sizes_of(start), ca.SX.sym("scaled", 7)
    rates = physics.rates(cluster.earth, module, scaled * ca.DM(sizes), 0, 0, ca.DM.zeros(3))
    arguments = [ca.SX.sym("time"), scaled, ca.SX(0, 1)]
    integrator = Integrator(ca.Function("coast", arguments, [ca.densify(rates) / ca.DM(sizes)]), 1e-14)

    def sample(times: Array) -> Array:
        return (integrator.path(start / sizes, times) * sizes)[:, :6]

    return Chebyshev.fit(sample, cluster.duration_s[1], sizes[:6])


def typical_delta_v(cluster: Cluster, coasts: list[Chebyshev]) -> float:
    """About the largest change of velocity that a module needs, from what its coast misses."""
    earth, n, duration = cluster.earth, cluster.mean_motion, cluster.duration_s[1]
    ends, needs = [coast.values(duration) for coast in coasts], [0.01]
    for module, end in zip(cluster.spacecraft, ends, strict=True):
        (a, e, i), target = orbits.elements_of(earth, end), module.target or Target()
        needs.append(500 * n * ranges.outside(a / 1e3, target.a_km or (0, np.inf)))
        needs.append(n * a / 2 * ranges.outside(e, target.e or (0, 1)))
        needs.append(n * a * np.radians(ranges.outside(np.degrees(i), target.i_deg or (0, 180))))
        if module.slot:
            offset = np.radians(np.mean(module.slot.raan_offset_deg))
            r, v = physics.slot_of(earth, ca.DM(ends[0][:3]), ca.DM(ends[0][3:]), module.slot.lead_s, offset)
            gap = float(n * ca.norm_2(r - end[:3]) + ca.norm_2(v - end[3:]))
            needs.append(gap / (2 + n * duration))
    return float(max(needs))


def _add_module(cluster: Cluster, phase: Phase, module: Module, coast: Chebyshev, speed: float) -> tuple[End, Any]:
    earth, n, (shortest, longest) = cluster.earth, cluster.mean_motion, cluster.duration_s
    dr = phase.state("position_offset", 3, initial=0, scale=3 * speed / n)
    dv = phase.state("velocity_offset", 3, initial=0, scale=3 * speed)
    spent = phase.state("spent", initial=0, scale=_typical_spending(cluster, module, speed))
    reference = coast.truncated(COAST_TOLERANCE)(phase.time)
    r, v, m = reference[:3], reference[3:], module.mass_kg - spent
    acceleration = physics.coasting_acceleration(earth, module, r + dr, v + dv, m)
    acceleration -= physics.coasting_acceleration(earth, module, r, v, module.mass_kg)

    # A module with propellant to spare has many optimal histories. It disposes, and early; if it
    # cannot dispose of enough, it wastes thrust across its orbit's plane.
    flow, preference, lateness = 0, 0, phase.time / longest
    if module.thrust:
        throttle = phase.control("throttle", binary=True)
        direction = phase.control("direction", 3, unit_vector=True)
        acceleration += throttle * module.thrust / m * direction
        flow += throttle * module.burn_rate
        if _may_have_to_waste(cluster, module):
            start = coast.values(0.0)
            across = ca.dot(direction, orbits.orbit_normal(ca.DM(start[:3]), ca.DM(start[3:])))
            preference -= throttle * module.burn_rate * across * (1 - lateness) / 2
    if module.disposal_rate:
        disposal = phase.control("disposal", binary=True)
        flow += disposal * module.disposal_rate
        preference -= disposal * module.disposal_rate * (1 - lateness / 2)
    phase.dynamics(position_offset=dv, velocity_offset=acceleration, spent=flow)

    last = coast(longest) if shortest == longest else coast.truncated(1e-14)(phase.duration)
    end = End(last[:3] + phase.final(dr), last[3:] + phase.final(dv), phase.final(spent))
    return end, phase.integral(preference)


def _excess_mass(cluster: Cluster, module: Module) -> float:
    """What it must lose to have the ballistic coefficient of the lightest for its area."""
    loading = min(other.mass_kg / other.drag_area for other in cluster.spacecraft)
    return module.mass_kg - loading * module.drag_area


def _typical_spending(cluster: Cluster, module: Module, speed: float) -> float:
    return _excess_mass(cluster, module) + module.mass_kg * min(speed / module.exhaust_speed, 0.5)


def _may_have_to_waste(cluster: Cluster, module: Module) -> bool:
    others = [other.burn_rate / other.drag_area for other in cluster.spacecraft if other is not module]
    shortfall = module.drag_area * max(others, default=0.0) - module.disposal_rate
    return bool(others) and _excess_mass(cluster, module) + shortfall * cluster.duration_s[0] > 0


def _require_target(problem: Problem, cluster: Cluster, name: str, target: Target, end: End) -> None:
    """Eq. 18."""
    if target.a_km:
        a = orbits.semi_major_axis(cluster.earth, end.r, end.v)
        metres = 1e3 * target.a_km[0], 1e3 * target.a_km[1]
        problem.subject_to(ranges.within(a, metres), name=f"{name}'s target a", tolerance=5e-3, unit="m")
    if target.e:
        condition = ranges.eccentricity_within(cluster.earth, end.r, end.v, target.e)
        problem.subject_to(condition, name=f"{name}'s target e", tolerance=1e-9)
    if target.i_deg:
        condition = ranges.inclination_within(end.r, end.v, target.i_deg)
        problem.subject_to(condition, name=f"{name}'s target i", tolerance=1e-7, unit="deg")


def _require_company(problem: Problem, cluster: Cluster, module: Module, leader: End, end: End) -> None:
    """Eq. 19, and eq. 20 with the masses in the ratio of the drag areas."""
    name, first = module.name, cluster.spacecraft[0]
    if module.slot:
        offset = ranges.node_offset(problem, name, module.slot.raan_offset_deg)
        r, v = physics.slot_of(cluster.earth, leader.r, leader.v, module.slot.lead_s, offset)
        problem.subject_to(end.r - r == 0, name=f"{name}'s slot position", tolerance=1e-3, unit="m")
        problem.subject_to(end.v - v == 0, name=f"{name}'s slot velocity", tolerance=1e-6, unit="m/s")
    ratio = module.drag_area / first.drag_area
    matched = end.spent - ratio * leader.spent == module.mass_kg - ratio * first.mass_kg
    problem.subject_to(matched, name=f"{name}'s matching mass", tolerance=1e-8, unit="kg")
