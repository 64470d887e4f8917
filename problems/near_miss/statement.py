"""The paper's transfer, free, with its penalty, or with a hard keep-out constraint.

All satellites share one phase, since they meet along the way. A satellite's state is its
deviation from its own drift, and one that the route leaves alone needs none.
"""

from __future__ import annotations

from itertools import combinations

import casadi as ca
import numpy as np

from problems.astro import ranges
from problems.near_miss import dynamics
from problems.near_miss.guesses import Route
from problems.near_miss.keys import OVERLAP, Cluster
from transcription.numerics.symbolic import Mask
from transcription.statement.problem import Problem


def state_problem(cluster: Cluster, route: Route, is_watched: Mask, margin: float = 0.0) -> Problem:
    """``route`` is the guess, and ``is_watched`` says which pairs could come near.

    A ``margin`` widens the zones by that share, once the satellites have had time to make room.
    It is for crowds, whose impulses become short burns.
    """
    n, limit = cluster.mean_motion_rad_s, cluster.max_acceleration_m_s2
    problem = Problem(ranges.as_time(cluster.duration), duration_guess=cluster.duration[1])
    angle, effort, states = n * problem.time, 0, {}
    length = max(np.abs(route.offsets[..., 0]).max(), 0.1 * cluster.keep_out_m.radial)
    push = limit or max(np.abs(route.thrust).max(), 0.01 * cluster.acceleration_unit)
    is_impulsive = cluster.has_impulses and not margin
    for satellite, offsets, guess, is_active in zip(
        cluster.spacecraft, route.offsets, route.thrust, route.is_active, strict=True
    ):
        name = satellite.name
        states[name] = ca.vertcat(
            *dynamics.drift(n, satellite.start, angle, ca.cos(angle), ca.sin(angle))
        )
        if not is_active:
            continue
        offset = problem.state(
            f"{name} offset", 4, initial=0, guess=offsets, scale=length * np.array([1, 2, n, 2 * n])
        )
        bounds = None if limit is None else (-limit, limit)
        thrust = problem.control(
            f"{name} thrust", bounds=bounds, impulsive=is_impulsive, guess=guess, scale=push
        )
        problem.dynamics({f"{name} offset": dynamics.rates(n, offset, thrust)})
        effort += thrust**2 / 2 if cluster.objective == "energy" else abs(thrust)
        states[name] += offset
        ends = problem.final(ca.vertcat(*dynamics.end_conditions(n, states[name])))
        problem.subject_to(
            ends == 0,
            name=f"{name}'s final ellipse",
            tolerance=1e-6 * cluster.keep_out_m.radial,
            unit="m",
        )
    for (a, b), watched in zip(combinations(states, 2), is_watched, strict=True):
        squared = dynamics.squared_separation(cluster, *ca.vertsplit(states[a] - states[b])[:2])
        if watched and cluster.penalty:
            effort += (
                cluster.acceleration_unit**2
                * cluster.penalty.alpha
                * ca.fmax(cluster.penalty.beta**2 - squared, 0) ** 3
            )
        elif watched and cluster.avoidance == "hard":
            room = (squared - 2 * margin * ca.tanh(angle) ** 2) if margin else squared
            name = f"the separation of {a} and {b}"
            problem.subject_to(room >= (1 - OVERLAP) ** 2, name=name, tolerance=margin or 1e-5)
    problem.minimize(problem.integral(effort))
    return problem
