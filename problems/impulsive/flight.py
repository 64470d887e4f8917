"""Fly a plan of impulses in inertial coordinates, and measure what it misses."""

from __future__ import annotations

import casadi as ca
import numpy as np

from problems.astro import orbits
from problems.case import Flown
from problems.cluster.slots import Extremes, slot_misses
from problems.impulsive.dynamics import ballistic_coefficient, kicked
from problems.impulsive.keys import Cluster
from problems.plans import thrusting
from problems.plans.distances import Approaches, low_passes, sample_times
from problems.plans.entries import Entry, fly_entry
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss

SAMPLES_PER_ORBIT = 200


def paths_of(cluster: Cluster, plan: list[Entry]) -> tuple[Array, Array, Array]:
    """Times until the first arrival, each module's states at them, and each one's last state."""
    duration = min(entry["time"][-1] for entry in plan) * (1 - 1e-12)
    turns = max(1, cluster.mean_motion * duration / (2 * np.pi))
    times = sample_times(plan, duration, int(SAMPLES_PER_ORBIT * turns))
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
    ballistic = np.array(
        [ballistic_coefficient(*pair) for pair in zip(modules, spent, strict=True)]
    )
    misses, found, slots = low_passes(cluster.earth, names, paths), [], [(0.0, 0.0)]
    for module, end, delta_v, coefficient in zip(modules, ends, spent, ballistic, strict=True):
        if module.target:
            misses += module.target.misses(cluster.earth, module.name, end)
        mass = module.drag_area / coefficient
        misses += module.dry_mass_misses(mass)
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
            misses += slot_misses(module.name, orbits.turned(offset, ends[0]) - end)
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
    approaches = Approaches.along(names, times, paths)
    findings, warnings = approaches.within(cluster.distance_km)
    findings |= approaches.findings()
    misses += cluster.distance_misses(approaches)
    if len(slots) == len(modules) > 1:
        extremes = Extremes.of_orbit(cluster.earth, *orbits.elements_of(cluster.earth, ends[0]))
        findings["distance_bounds_m"] = extremes.cluster_bounds(slots)
    return Flown(
        sum(spent), misses, {"spacecraft": found, **findings}, warnings + approaches.collisions()
    )
