"""Write a swarm's plan, and fly it as inertial orbits, which owes nothing to eqs. 5 to 12."""

from __future__ import annotations

import casadi as ca
import numpy as np

from problems.astro import orbits
from problems.astro.ranges import outside
from problems.case import Flown
from problems.plans import thrusting
from problems.plans.distances import Approaches, sample_times
from problems.plans.entries import Channel, Entry, fly_entry, jumps_of, write_entry
from problems.srp.dynamics import chief_motion, sun_axes
from problems.srp.keys import COMPONENTS, Swarm
from problems.srp.statement import sail_orders
from transcription.numerics.symbolic import Array, Batch
from transcription.results.evidence import Miss
from transcription.results.solution import Solution

SAMPLES_PER_ORBIT = 48


def paths_of(swarm: Swarm, plan: list[Entry], times: Array) -> Array:
    """Each deputy's state in the chief's rotating frame, at each time."""
    parts = {"r": 3, "v": 3, "dr": 3, "dv": 3, "azimuth": 1}
    r, v, dr, dv, azimuth = symbols = [ca.SX.sym(name, size) for name, size in parts.items()]
    state, channels = (
        ca.vertcat(*symbols),
        ca.SX.sym("channels", 4 if swarm.control == "full" else 1),
    )
    axes, pull, sun = (
        orbits.rtn_axes(r, v),
        orbits.gravity(swarm.earth, r),
        sun_axes(swarm, azimuth)[:, 0],
    )
    normal = channels[1:] / ca.norm_2(channels[1:]) if swarm.control == "full" else sun
    push = swarm.max_acceleration_m_s2 * channels[0] * ca.dot(sun, normal) ** 2 * normal
    momentum = ca.norm_2(ca.cross(r, v))
    spin = ca.vertcat(
        ca.norm_2(r) * ca.dot(pull, axes[:, 2]) / momentum, 0, momentum / ca.sumsqr(r)
    )
    rates = ca.vertcat(
        v, pull, dv, orbits.gravity(swarm.earth, r + dr) - pull + axes @ push, spin[2]
    )
    function = ca.Function("rates", [ca.SX.sym("time"), state, channels], [rates])
    # Here dr and dv stand for the relative state that is to be made inertial.
    to_inertial = Batch(
        [state], [ca.vertcat(r, v, axes @ dr, axes @ (dv + ca.cross(spin, dr)), azimuth)]
    )
    to_relative = Batch(
        [state], [ca.vertcat(axes.T @ dr, axes.T @ dv - ca.cross(spin, axes.T @ dr))]
    )
    chief, keys, paths = (
        swarm.chief.state(swarm.earth),
        ["throttle", "normal"][: 1 + (swarm.control == "full")],
        [],
    )
    sizes = np.r_[orbits.sizes_of(chief), 0.1 * orbits.sizes_of(chief), 1]
    for deputy, entry in zip(swarm.spacecraft, plan, strict=True):
        (start,) = to_inertial.once(
            np.r_[chief, swarm.start_of(deputy), np.radians(swarm.sun.azimuth_deg)]
        )
        paths.append(to_relative.columns(fly_entry(function, start, sizes, entry, keys, times))[0])
    return np.array(paths)


def plan_of(swarm: Swarm, solution: Solution, tolerance: float) -> list[Entry]:
    time = ca.SX.sym("time")
    axes = Batch([time], [sun_axes(swarm, chief_motion(swarm).truncated(1e-11)(time)[5])])
    return [_entry(swarm, solution, deputy.name, axes, tolerance) for deputy in swarm.spacecraft]


def _entry(swarm: Swarm, solution: Solution, name: str, axes: Batch, tolerance: float) -> Entry:
    phase = solution.phases[name]
    controls = phase.series["controls"]

    def orders(times: Array) -> dict[str, Array]:
        rows = {
            key: np.reshape(series(times), (len(times), -1)) for key, series in controls.items()
        }
        return sail_orders(swarm, rows, axes(times[:, None])[0])

    def throttle(times: Array) -> Array:
        return orders(times)["throttle"]

    size = float(np.abs(throttle(phase.table_times(5))).max()) or 1.0
    channels = {
        "throttle": Channel(
            throttle, size, limit=lambda rows: rows.clip(-(swarm.control == "limited"), 1)
        )
    }
    if swarm.control == "full":
        channels["normal"] = Channel(lambda times: orders(times)["normal"], is_unit=True)
    jumps = [time for times in phase.switch_times.values() for time in times]
    jumps += [time for series in controls.values() for time in jumps_of(series)]
    return write_entry(name, solution.duration, jumps, channels, tolerance)


def effort_of(swarm: Swarm, entry: Entry) -> float:
    """∫σ²/2 dt if the objective is energy, and otherwise ∫|σ| dt, for the throttle σ."""
    weights, values = thrusting.along_rows(entry, "throttle")
    return float(
        weights @ (values[:, 0] ** 2 / 2 if swarm.objective == "energy" else np.abs(values[:, 0]))
    )


def sampled(swarm: Swarm, plan: list[Entry]) -> tuple[Array, Approaches]:
    """Each deputy's last state, and the distances on the way."""
    duration = plan[0]["time"][-1]
    turns = (
        max(swarm.mean_motion * duration / (2 * np.pi), 1) / (1 - min(swarm.chief.e, 0.9)) ** 1.5
    )
    times = sample_times(plan, duration, int(SAMPLES_PER_ORBIT * turns))
    paths = np.pad(paths_of(swarm, plan, times), [(1, 0), (0, 0), (0, 0)])
    return paths[1:, -1], Approaches.along(swarm.bodies, times, paths)


def fly(swarm: Swarm, plan: list[Entry]) -> Flown:
    duration, (ends, approaches) = plan[0]["time"][-1], sampled(swarm, plan)
    misses, found = swarm.distance_misses(approaches), []
    for deputy, entry, end in zip(swarm.spacecraft, plan, ends, strict=True):
        targets, final = (
            deputy.target.spans(swarm.mean_motion),
            dict(zip(COMPONENTS, end.tolist(), strict=True)),
        )
        gaps = np.array(
            [outside(final[key], targets[key]) if key in targets else 0.0 for key in COMPONENTS]
        )
        misses += [
            Miss(f"{deputy.name}'s target position", float(np.linalg.norm(gaps[:3])), 1e-3, "m"),
            Miss(f"{deputy.name}'s target velocity", float(np.linalg.norm(gaps[3:])), 1e-6, "m/s"),
            Miss(
                f"{deputy.name}'s throttle limit",
                max(np.abs(entry["throttle"]).max() - 1, 0.0),
                1e-6,
            ),
        ]
        found.append({"name": deputy.name, "effort_s": effort_of(swarm, entry), "final": final})
    return Flown(
        duration if swarm.objective == "time" else sum(effort_of(swarm, entry) for entry in plan),
        misses,
        {"spacecraft": found, **approaches.findings()},
        approaches.collisions(),
    )
