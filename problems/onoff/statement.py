"""The optimal guidance problem of Mazal, Mingotti and Gurfil.

Minimise the propellant spent, over throttles and disposal valves in {0, 1} and unit directions,
subject to the dynamics of eq. 15 and the end conditions of eqs. 18 to 20.

A module's states are its deviations from its coast, so that no manoeuvre is the zero guess.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from problems.astro import orbits, ranges
from problems.cluster.coasts import coast_from, largest_delta_v
from problems.cluster.slots import slot_conditions
from problems.cluster.targets import Condition, require_all
from problems.limits.fleet import Craft, Zones, crafts_of, keep_apart
from problems.limits.windows import may_thrust
from problems.onoff import dynamics
from problems.onoff.keys import Cluster, Module
from transcription.numerics.chebyshev import Chebyshev
from transcription.numerics.symbolic import Array
from transcription.statement.problem import Problem

# The dynamics feel the coast only through the gradient of gravity, and through drag.
COAST_TOLERANCE = np.repeat([1e-9, 1e-6], 3)
# Starts that differ by less than this share of the orbit's size can use one coast and its scales.
NEARBY = 2e-4


@dataclass(frozen=True, eq=False)
class End:
    """A module's final position and velocity, and the propellant that it has spent."""

    r: Any
    v: Any
    spent: Any


def state_problem(cluster: Cluster, zones: Zones) -> Problem:
    problem, modules = Problem(name="the cluster"), cluster.spacecraft
    coasts = [coast_of(cluster, module) for module in modules]
    speed = typical_delta_v(cluster, coasts)
    crafts = crafts_of(problem, cluster.bodies, cluster.duration_s, zones)
    parts = [
        _add_module(cluster, problem, craft, module, coast, speed)
        for craft, module, coast in zip(crafts, modules, coasts, strict=True)
    ]
    positions, ends, preferences = zip(*parts, strict=True)
    offsets = {
        module.name: ranges.node_offset(problem, module.name, module.slot.raan_offset_deg)
        for module in modules
        if module.slot
    }
    require_all(problem, end_conditions(cluster, ends, offsets))
    keep_apart(problem, dict(zip(cluster.bodies, positions, strict=True)), zones)
    problem.minimize(sum(end.spent for end in ends), tie_break=sum(preferences))
    return problem


def end_conditions(
    cluster: Cluster, ends: Sequence[End], offsets: Mapping[str, Any]
) -> Iterator[Condition]:
    """Eqs. 18 to 20, with the masses in the ratio of the drag areas."""
    earth, first, leader = cluster.earth, cluster.spacecraft[0], ends[0]
    for module, end in zip(cluster.spacecraft, ends, strict=True):
        name = module.name
        if module.target:
            yield from module.target.conditions(earth, name, end.r, end.v)
        if module.slot:
            r, v = dynamics.slot_of(earth, leader.r, leader.v, module.slot.lead_s, offsets[name])
            yield from slot_conditions(name, end.r - r, end.v - v)
        if module is not first:
            ratio = module.drag_area / first.drag_area
            matched = end.spent - ratio * leader.spent == module.mass_kg - ratio * first.mass_kg
            yield f"{name}'s matching mass", matched, 1e-8, "kg"
        tank = module.mass_kg - module.least_mass
        if (module.burn_rate + module.disposal_rate) * cluster.duration_s[1] > tank:
            yield f"{name}'s dry mass", end.spent <= tank, 1e-8, "kg"


def start_offsets(stated: Cluster, cluster: Cluster) -> dict[str, Array] | None:
    """Parameters that make one cluster's problem another's, if they differ by a little in start."""
    keys: Any = {"spacecraft": {"__all__": {"orbit"}}}
    if stated.model_dump(exclude=keys) != cluster.model_dump(exclude=keys):
        return None
    offsets = {}
    for old, new in zip(stated.spacecraft, cluster.spacecraft, strict=True):
        start = old.orbit.state(stated.earth)
        offsets[f"{new.name} start offset"] = shift = new.orbit.state(cluster.earth) - start
        if (np.abs(shift) > NEARBY * orbits.sizes_of(start)).any():
            return None
    return offsets


def coast_of(cluster: Cluster, module: Module, offset: Array | float = 0.0) -> Chebyshev:
    """``offset`` is the module's start less the coast's."""

    def acceleration(r: Any, v: Any) -> Any:
        return dynamics.coasting_acceleration(cluster.earth, module, r, v, module.mass_kg)

    start = module.orbit.state(cluster.earth) - offset
    return coast_from(cluster.earth, start, acceleration, cluster.duration_s[1])


def typical_delta_v(cluster: Cluster, coasts: list[Chebyshev]) -> float:
    """About the largest change of velocity that a module needs, from what its coast misses."""
    leader = coasts[0].values(cluster.duration_s[1])

    def slot_of(module: Any, offset: float) -> Array:
        return dynamics.slot_state_of(cluster.earth, leader, module.slot.lead_s, offset)

    return max(0.01, largest_delta_v(cluster, coasts, slot_of))


def _add_module(
    cluster: Cluster, problem: Problem, craft: Craft, module: Module, coast: Chebyshev, speed: float
) -> tuple[Any, End, Any]:
    """Declare its equations. Returns its position, its end, and its part of the tie-break."""
    earth, n, (shortest, longest) = cluster.earth, cluster.mean_motion, cluster.duration_s
    phase = craft.phase
    shift = problem.parameter(f"{module.name} start offset", 6, value=np.zeros(6))
    dr = craft.state("position_offset", 3, initial=shift[:3], scale=3 * speed / n)
    dv = craft.state("velocity_offset", 3, initial=shift[3:], scale=3 * speed)
    spent = craft.state("spent", initial=0, scale=_typical_spending(cluster, module, speed))
    reference = coast.truncated(COAST_TOLERANCE)(phase.time)
    r, v, m = reference[:3], reference[3:], module.mass_kg - spent
    acceleration = dynamics.coasting_acceleration(earth, module, r + dr, v + dv, m)
    acceleration -= dynamics.coasting_acceleration(earth, module, r, v, module.mass_kg)

    # A module with propellant to spare has many optimal histories. It disposes, and early; if it
    # cannot dispose of enough, it wastes thrust across its orbit's plane.
    flow, preference, lateness = 0, 0, phase.time / longest
    if module.thrust:
        dwell = cluster.min_burn_s and (0.0, cluster.min_burn_s)
        throttle = craft.control("throttle", binary=True, min_dwell=dwell)
        if cluster.windows:
            problem.subject_to(throttle * (1 - may_thrust(cluster.windows, phase.time)) <= 0)
        direction = craft.control("direction", 3, unit_vector=True)
        acceleration += throttle * module.thrust / m * direction
        flow += throttle * module.burn_rate
        if _may_have_to_waste(cluster, module):
            start = coast.values(0.0)
            across = ca.dot(direction, orbits.orbit_normal(ca.DM(start[:3]), ca.DM(start[3:])))
            preference -= throttle * module.burn_rate * across * (1 - lateness) / 2
    if module.disposal_rate:
        disposal = craft.control("disposal", binary=True)
        flow += disposal * module.disposal_rate
        preference -= disposal * module.disposal_rate * (1 - lateness / 2)
    craft.dynamics(position_offset=dv, velocity_offset=acceleration, spent=flow)

    last = coast(longest) if shortest == longest else coast.truncated(1e-14)(phase.duration)
    end = End(last[:3] + phase.final(dr), last[3:] + phase.final(dv), phase.final(spent))
    return r + dr, end, phase.integral(preference)


def _excess_mass(cluster: Cluster, module: Module) -> float:
    """What it must lose to have the ballistic coefficient of the lightest for its area."""
    loading = min(other.mass_kg / other.drag_area for other in cluster.spacecraft)
    return module.mass_kg - loading * module.drag_area


def _typical_spending(cluster: Cluster, module: Module, speed: float) -> float:
    return _excess_mass(cluster, module) + module.mass_kg * min(speed / module.exhaust_speed, 0.5)


def _may_have_to_waste(cluster: Cluster, module: Module) -> bool:
    """Whether its disposal alone may be too slow to match the others' masses."""
    others = [
        other.burn_rate / other.drag_area for other in cluster.spacecraft if other is not module
    ]
    shortfall = module.drag_area * max(others, default=0.0) - module.disposal_rate
    return bool(others) and _excess_mass(cluster, module) + shortfall * cluster.duration_s[0] > 0
