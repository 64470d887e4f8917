"""The problems of Mingotti and McInnes for a swarm.

The push is a_max σ (s·n)² n, for a throttle σ, the Sun line s and the sail's normal n. The cost is
∫|σ| dt, ∫σ²/2 dt or the duration.

In the paper's two angles the push has no slope where the sail changes side, which traps a solver.
Here the side is a switched control, and the tilt is the normal's tangent from the Sun line. A
deputy's states are its deviations from its drift.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from problems.astro import ranges
from problems.limits.fleet import Craft, Zones, crafts_of, keep_apart
from problems.limits.windows import may_thrust
from problems.srp import dynamics
from problems.srp.keys import COMPONENTS, Deputy, Swarm
from transcription.numerics.symbolic import Array
from transcription.statement.problem import Problem

# No sail gains by tilting beyond 1 / √2.
TILT = (-0.75, 0.75)
SIDES = {"sunward": 1, "away": -1}


def state_problem(swarm: Swarm, zones: Zones, seeks_least_acceleration: bool = False) -> Problem:
    """With ``seeks_least_acceleration`` the cost is the multiple of the limit that is needed."""
    problem, motion, effort = Problem(name="the swarm"), dynamics.chief_motion(swarm), 0
    n, (shortest, longest) = swarm.mean_motion, swarm.duration_s
    multiple = 1
    if seeks_least_acceleration:
        multiple = problem.parameter("multiple", bounds=(0, None), guess=3)
    crafts, positions = crafts_of(problem, swarm.bodies[1:], swarm.duration_s, zones), {}
    for craft, deputy in zip(crafts, swarm.spacecraft, strict=True):
        phase = craft.phase
        drift, targets = (
            dynamics.drift_of(swarm, motion, swarm.start_of(deputy)),
            deputy.target.spans(n),
        )
        size = _typical_offset(swarm, drift.values(longest), targets)
        offset = craft.state("position_offset", 3, initial=0, scale=size)
        velocity = craft.state("velocity_offset", 3, initial=0, scale=size * n)
        chief, (push, rate) = (
            motion.truncated(1e-12)(phase.time),
            _add_controls(swarm, problem, craft),
        )
        control = multiple * swarm.max_acceleration_m_s2 * dynamics.sun_axes(swarm, chief[5]) @ push
        # The velocity enters linearly, and the drift's position only through faint nonlinear terms.
        place = drift.truncated(1e-11)(phase.time)[:3]
        pull = dynamics.free_acceleration(
            swarm, chief, place + offset, velocity
        ) - dynamics.free_acceleration(swarm, chief, place, ca.DM.zeros(3))
        positions[deputy.name] = place + offset
        craft.dynamics(position_offset=velocity, velocity_offset=ca.cse(pull) + control)
        effort += phase.integral(rate)
        last = drift(longest) if shortest == longest else drift.truncated(1e-14)(phase.duration)
        final = last + phase.final(ca.vertcat(offset, velocity))
        _require_targets(problem, deputy, targets, final)
    keep_apart(problem, positions, zones)
    if seeks_least_acceleration:
        problem.minimize(multiple, tie_break=effort / swarm.duration_s[1] if len(crafts) > 1 else 0)
    elif swarm.objective == "time":  # Deputies with time to spare use the least throttle.
        problem.minimize(
            crafts[0].phase.duration, tie_break=effort / len(crafts) if len(crafts) > 1 else 0
        )
    else:
        problem.minimize(effort)
    return problem


def state_deputy(
    swarm: Swarm, deputy: Deputy, objective: str, duration: tuple[float, float]
) -> Problem:
    """The problem of one deputy alone."""
    alone = {"objective": objective, "duration_s": duration, "spacecraft": [deputy]}
    return state_problem(swarm.model_copy(update=alone), {})


def _require_targets(
    problem: Problem, deputy: Deputy, targets: dict[str, tuple[float, float]], final: Any
) -> None:
    for key, span in targets.items():
        axis, _, unit = key.partition("_")
        problem.subject_to(
            ranges.within(final[COMPONENTS.index(key)], span),
            name=f"{deputy.name}'s target {axis}",
            tolerance=1e-4 if unit == "m" else 1e-7,
            unit=unit.replace("_", "/"),
        )


def _typical_offset(swarm: Swarm, coasted: Array, targets: dict[str, tuple[float, float]]) -> float:
    """What the drift misses, but no more than the control can do nor far less."""
    n, misses = swarm.mean_motion, [0.0]
    for key, span in targets.items():
        misses.append(
            ranges.outside(coasted[COMPONENTS.index(key)], span) / (n if key[0] == "v" else 1)
        )
    reach = swarm.max_acceleration_m_s2 * swarm.duration_s[1] ** 2 / 2
    return float(np.clip(max(misses), 1e-2 * reach, reach))


def _add_controls(swarm: Swarm, problem: Problem, craft: Craft) -> tuple[Any, Any]:
    """The push in the Sun's axes, as a share of the greatest, and the rate of effort."""
    is_energy = swarm.objective == "energy"

    def lever(name: str, least: float = -1.0) -> Any:
        """A control that is zero in the windows."""
        control = craft.control(name, bounds=(least, 1))
        if swarm.windows:
            allowed = may_thrust(swarm.windows, craft.phase.time)
            problem.subject_to(ca.vertcat(control <= allowed, control >= least * allowed))
        return control

    if swarm.control == "limited":
        throttle = lever("throttle")
        return ca.vertcat(throttle, 0, 0), throttle**2 / 2 if is_energy else abs(throttle)
    if _has_one_sail(swarm):
        throttle = lever("throttle", 0.0) if is_energy else 1
        side, tilt = craft.control("side", bounds=(-1, 1)), craft.control("tilt", 2, bounds=TILT)
        return throttle * dynamics.sail_push(side, tilt), throttle**2 / 2
    push, throttle = 0, 0
    for name, side in SIDES.items():
        share = lever(name, 0.0)
        push += share * dynamics.sail_push(side, craft.control(f"{name} tilt", 2, bounds=TILT))
        throttle += share
    problem.subject_to(throttle <= 1)
    return push, throttle


def _has_one_sail(swarm: Swarm) -> bool:
    """Where the throttle is never off, the side can be one control; else each has a throttle."""
    is_never_off = swarm.objective == "time" and len(swarm.spacecraft) == 1 and not swarm.windows
    return swarm.objective == "energy" or is_never_off


def sail_orders(swarm: Swarm, controls: Mapping[str, Array], sun: Array) -> dict[str, Array]:
    """A plan's channels, from rows of the problem's controls and of the Sun's axes."""
    if swarm.control == "limited":
        return {"throttle": controls["throttle"][:, 0]}
    if "side" in controls:
        side, tilt = np.where(controls["side"] < 0, -1, 1), controls["tilt"]
        throttle = controls.get("throttle", 1.0) * np.abs(controls["side"])
    else:
        side = np.where(controls["away"] > controls["sunward"], -1, 1)
        tilt = np.where(side < 0, controls["away tilt"], controls["sunward tilt"])
        throttle = np.abs(controls["sunward"] - controls["away"])
    normal = np.einsum("tij,tj->ti", sun, np.hstack([side, tilt]))
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    return {"throttle": throttle[:, 0], "normal": np.where(throttle > 0, normal, [1.0, 0.0, 0.0])}
