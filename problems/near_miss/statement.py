"""The transfer of Umehara and McInnes: free, with their penalty, or with a hard keep-out zone.

Minimise Σ ∫ U²/2 dt (eqs. 6 and 7) or Σ ∫ |U| dt (eq. 17), and end on ellipses about the origin
(eq. 5). Each pair's separation r either stays at 1 or more, or costs α max(β² − r², 0)³ (eq. 16).

All satellites share one phase, since they meet along the way. A satellite's state is its
deviation from its drift, and one that the route leaves alone needs none.
"""

from __future__ import annotations

from itertools import combinations, compress
from typing import Any

import casadi as ca
import numpy as np

from problems.astro import ranges
from problems.limits.windows import may_thrust
from problems.near_miss import dynamics
from problems.near_miss.guesses import Route
from problems.near_miss.keys import OVERLAP, Cluster
from transcription.numerics.symbolic import Mask
from transcription.statement.problem import Problem


def state_problem(cluster: Cluster, route: Route, working_set: Mask) -> Problem:
    """``route`` is the guess, and ``working_set`` says which pairs could come near."""
    n, limit = cluster.mean_motion_rad_s, cluster.max_acceleration_m_s2
    problem = Problem(ranges.as_time(cluster.duration), duration_guess=cluster.duration[1])
    angle, effort, states = n * problem.time, 0, {}
    allowed = may_thrust(cluster.windows, problem.time)
    length = max(np.abs(route.offsets[..., 0]).max(), 0.1 * cluster.keep_out_m.radial)
    push = limit or max(np.abs(route.thrust).max(), 0.01 * cluster.acceleration_unit)
    for satellite, offsets, guess, is_active in zip(
        cluster.spacecraft, route.offsets, route.thrust, route.is_active, strict=True
    ):
        name = satellite.name
        states[name] = ca.vertcat(*dynamics.drift(n, satellite.start, angle, ca))
        if not is_active:
            continue
        offset = problem.state(
            f"{name} offset", 4, initial=0, guess=offsets, scale=length * np.array([1, 2, n, 2 * n])
        )
        bounds = None if limit is None else (-limit, limit)
        thrust = problem.control(
            f"{name} thrust", bounds=bounds, impulsive=cluster.has_impulses, guess=guess, scale=push
        )
        problem.dynamics({f"{name} offset": dynamics.rates(n, offset, allowed * thrust)})
        effort += thrust**2 / 2 if cluster.objective == "energy" else abs(thrust)
        states[name] += offset
        ends = problem.final(ca.vertcat(*dynamics.end_conditions(n, states[name])))
        problem.subject_to(
            ends == 0,
            name=f"{name}'s final ellipse",
            tolerance=1e-6 * cluster.keep_out_m.radial,
            unit="m",
        )
    for a, b in compress(combinations(states, 2), working_set):
        effort += _keep_apart(cluster, problem, f"{a} and {b}", states[a] - states[b])
    problem.minimize(problem.integral(effort))
    return problem


def _keep_apart(cluster: Cluster, problem: Problem, pair: str, gap: Any) -> Any:
    """Return the pair's penalty, or constrain its separation and return zero."""
    squared = dynamics.squared_separation(cluster, *ca.vertsplit(gap)[:2])
    if cluster.penalty:
        inside = ca.fmax(cluster.penalty.beta**2 - squared, 0)
        return cluster.acceleration_unit**2 * cluster.penalty.alpha * inside**3
    if cluster.avoidance == "hard":
        name = f"the separation of {pair}"
        problem.subject_to(squared >= (1 - OVERLAP) ** 2, name=name, tolerance=1e-5)
    return 0
