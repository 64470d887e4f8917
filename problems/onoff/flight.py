"""Write an on/off plan, fly it in inertial coordinates (eq. 15), and measure what it misses."""

from __future__ import annotations

import casadi as ca
import numpy as np

from problems.astro import orbits
from problems.case import Flown
from problems.cluster.slots import Slot, slot_misses
from problems.limits.windows import burns_of
from problems.onoff import dynamics
from problems.onoff.keys import Cluster, Module
from problems.plans.distances import Approaches, low_passes, sample_times
from problems.plans.entries import Channel, Entry, fly_entry, write_entry
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss
from transcription.results.solution import Solution

CHANNELS = ("throttle", "disposal", "direction")


def entry_of(solution: Solution, module: Module, tolerance: float) -> Entry:
    phase = solution.phases[module.name]
    controls = phase.series["controls"]

    def valve(name: str) -> Channel:
        return Channel(
            lambda times: np.rint(controls[name](times)) if name in controls else 0 * times, np.inf
        )

    def pointing(times: Array) -> Array:
        """Without thrust the direction means nothing, and a constant needs no rows."""
        is_on = valve("throttle").values(times)[:, None] > 0
        return np.where(
            is_on, controls["direction"](times) if module.thrust else 0.0, [1.0, 0.0, 0.0]
        )

    channels = {
        "throttle": valve("throttle"),
        "disposal": valve("disposal"),
        "direction": Channel(pointing, is_unit=True),
    }
    jumps = [time for times in phase.switch_times.values() for time in times]
    entry = write_entry(module.name, solution.duration, jumps, channels, tolerance)
    return entry | {key: [round(value) for value in entry[key]] for key in ("throttle", "disposal")}


def paths_of(cluster: Cluster, plan: list[Entry], per_orbit: int = 48) -> tuple[Array, Array]:
    """Times, and each module's state at them. An eccentric orbit gets more, for its perigee."""
    per_orbit = int(per_orbit / (1 - min(cluster.spacecraft[0].orbit.e, 0.9)) ** 1.5)
    duration = plan[0]["time"][-1]
    count = int(per_orbit * max(1, cluster.mean_motion * duration / (2 * np.pi)))
    times, paths = sample_times(plan, duration, count), []
    state, channels = ca.SX.sym("state", 7), ca.SX.sym("channels", 5)
    direction = channels[2:] / ca.norm_2(channels[2:])
    for module, entry in zip(cluster.spacecraft, plan, strict=True):
        rates = dynamics.rates(cluster.earth, module, state, channels[0], channels[1], direction)
        function = ca.Function("rates", [ca.SX.sym("time"), state, channels], [rates])
        start = dynamics.start_of(cluster.earth, module)
        paths.append(fly_entry(function, start, orbits.sizes_of(start), entry, CHANNELS, times))
    return times, np.array(paths)


def fly(cluster: Cluster, plan: list[Entry]) -> Flown:
    times, paths = paths_of(cluster, plan)
    modules, ends = cluster.spacecraft, paths[:, -1]
    misses, spending = [], []
    for module, entry, end in zip(modules, plan, ends, strict=True):
        name, steps = module.name, np.diff(entry["time"])
        if module.target:
            misses += module.target.misses(cluster.earth, name, end)
        if module.slot:
            misses += slot_misses(name, slot_state(cluster, module.slot, ends[0], end) - end[:6])
        if module is not modules[0]:
            matching = ends[0, 6] * module.drag_area / modules[0].drag_area
            misses.append(Miss(f"{name}'s matching mass", abs(end[6] - matching), 1e-7, "kg"))
        misses += module.dry_mass_misses(end[6]) + burn_misses(cluster, name, burns_of(entry))
        spending.append(
            {
                "name": name,
                "burned_kg": float(module.burn_rate * steps @ entry["throttle"][:-1]),
                "disposed_kg": float(module.disposal_rate * steps @ entry["disposal"][:-1]),
                "final_mass_kg": float(end[6]),
            }
        )
    approaches = Approaches.along(cluster.bodies, times, paths)
    findings, warnings = approaches.within(cluster.distance_km)
    cost = float((paths[:, 0, 6] - ends[:, 6]).sum())
    return Flown(
        cost,
        misses
        + low_passes(cluster.earth, cluster.bodies, paths)
        + cluster.distance_misses(approaches),
        {"spacecraft": spending, **findings, **approaches.findings()},
        warnings + approaches.collisions(),
    )


def burn_misses(cluster: Cluster, name: str, burns: Array) -> list[Miss]:
    if not (shortest := cluster.min_burn_s):
        return []
    lack = float((shortest - np.diff(burns)).max(initial=0.0))
    return [Miss(f"{name}'s min_burn_s", lack, 1e-6 * shortest, "s")]


def slot_state(cluster: Cluster, slot: Slot, leader: Array, end: Array) -> Array:
    """At the node offset that is nearest to the module's."""
    unturned = dynamics.slot_state_of(cluster.earth, leader, slot.lead_s, 0.0)
    return orbits.turned(orbits.turn_between(unturned, end, slot.raan_offset_deg), unturned)
