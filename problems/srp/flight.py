"""Fly a swarm's plan as inertial orbits, which owes nothing to the relative dynamics."""

from __future__ import annotations

import casadi as ca
import numpy as np

from problems.astro import orbits
from problems.plans.entries import Entry, fly_entry
from problems.srp.dynamics import sun_axes
from problems.srp.keys import Swarm
from transcription.numerics.symbolic import Array, Batch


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
