"""Fly a plan of impulses in inertial coordinates, and measure what it misses."""

from __future__ import annotations

import casadi as ca
import numpy as np

from problems.astro import orbits
from problems.astro.ranges import outside
from problems.case import Flown
from problems.cluster.slots import Box, Extremes
from problems.impulsive.keys import Cluster
from problems.impulsive.statement import ballistic_coefficient
from problems.plans import thrusting
from problems.plans.distances import distance_findings, hermite_paths, low_passes
from problems.plans.entries import Entry, fly_entry
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss

SAMPLES_PER_ORBIT = 200


def kicked(_: float, state: Array, delta_v: Array) -> Array:
    return np.r_[state[:3], state[3:6] + delta_v @ orbits.axes_along(state), state[6:]]


def paths_of(cluster: Cluster, plan: list[Entry]) -> tuple[Array, Array, Array]:
    """Times until the first arrival, each module's states at them, and each one's last state."""
    duration = min(entry["time"][-1] for entry in plan) * (1 - 1e-12)
    times = np.linspace(
        0, duration, int(SAMPLES_PER_ORBIT * max(1, cluster.mean_motion * duration / (2 * np.pi)))
    )
    state = ca.SX.sym("state", 6)
    rates = ca.Function(
        "rates",
        [ca.SX.sym("time"), state, ca.SX(0, 1)],
        [ca.vertcat(state[3:], orbits.gravity(cluster.earth, state[:3]))],
    )
    starts = [module.orbit.state(cluster.earth) for module in cluster.spacecraft]
    paths = np.array(
        [
            fly_entry(
                rates, y, orbits.sizes_of(y), entry, [], np.r_[times, entry["time"][-1]], kicked
            )
            for y, entry in zip(starts, plan, strict=True)
        ]
    )
    return times, paths[:, :-1], paths[:, -1]


def fly(cluster: Cluster, plan: list[Entry]) -> Flown:
    times, paths, ends = paths_of(cluster, plan)
    modules, names = cluster.spacecraft, [module.name for module in cluster.spacecraft]
    spent = [thrusting.delta_v(entry, 1) for entry in plan]
    ballistic = np.array([ballistic_coefficient(*own) for own in zip(modules, spent, strict=True)])
    misses, found, slots = low_passes(cluster.earth, names, paths), [], [(0.0, 0.0)]
    for module, end, delta_v, own in zip(modules, ends, spent, ballistic, strict=True):
        misses += _box_misses(cluster, module.name, module.target or Box(), end)
        mass = module.drag_area / own
        if mass < module.least_mass:
            misses.append(Miss(f"{module.name}'s dry mass", module.least_mass - mass, 1e-7, "kg"))
        disposed = cluster.mass_disposal * max(
            float(mass - max(module.drag_area / ballistic.max(), module.least_mass)), 0.0
        )
        found.append(
            {
                "name": module.name,
                "delta_v_m_s": delta_v,
                "burned_kg": module.mass_kg - mass,
                "disposed_kg": disposed,
                "final_mass_kg": mass - disposed,
            }
        )
        if module.slot:
            offset = orbits.turn_between(ends[0], end, module.slot.raan_offset_deg)
            r, v = np.linalg.norm(np.split(orbits.turned(offset, ends[0]) - end, 2), axis=1)
            misses += [
                Miss(f"{module.name}'s slot position", r, 0.01, "m"),
                Miss(f"{module.name}'s slot velocity", v, 1e-5, "m/s"),
            ]
            slots.append((module.lead, offset))
    if tolerance := cluster.ballistic_tolerance_m2_kg:
        misses.append(
            Miss(
                "the ballistic match",
                max(float(np.ptp(ballistic)) - tolerance, 0.0),
                1e-6 * tolerance,
                "m²/kg",
            )
        )
    findings, warnings = distance_findings(
        names, times, hermite_paths(times, paths), cluster.distance_km
    )
    if len(slots) == len(modules) > 1:
        extremes = Extremes.of_orbit(cluster.earth, *orbits.elements_of(cluster.earth, ends[0]))
        findings["distance_bounds_m"] = extremes.cluster_bounds(slots)
    return Flown(sum(spent), misses, {"spacecraft": found, **findings}, warnings)


def _box_misses(cluster: Cluster, name: str, box: Box, end: Array) -> list[Miss]:
    values = orbits.mean_elements(cluster.earth, end)
    limits = (("a", 1e-4, "km"), ("e", 1e-8, ""), ("i", 1e-6, "deg"))
    return [
        Miss(f"{name}'s mean {element}", outside(value, span), allowed, unit)
        for value, span, (element, allowed, unit) in zip(values, box.spans, limits, strict=True)
        if span
    ]
