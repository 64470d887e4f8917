"""Write a plan, fly it through the linear model (eqs. 9 to 12), and measure what it misses."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from problems.astro.ranges import outside
from problems.case import Flown
from problems.plans import thrusting
from problems.plans.distances import CHIEF, Approaches, sample_times
from problems.plans.entries import Entry, fly_entry
from problems.roe.dynamics import axes_of, input_matrix, plant_matrix, position_matrix
from problems.roe.keys import ELEMENTS, Reconfiguration
from transcription.numerics.symbolic import Array, Batch
from transcription.results.evidence import Miss
from transcription.results.solution import Solution

# Beyond this share of the orbit's size, a linear model errs by over a hundredth.
LINEAR_RANGE = 0.01
SAMPLES_PER_ORBIT = 48


def plan_of(case: Reconfiguration, solution: Solution, tolerance: float) -> list[Entry]:
    limit, axes = case.max_acceleration_m_s2, axes_of(case.axes)
    return [
        thrusting.entry_of(
            deputy.name,
            solution,
            deputy.name,
            "acceleration",
            np.eye(3)[axes],
            limit,
            case.order,
            tolerance,
        )
        for deputy in case.spacecraft
    ]


def paths_of(case: Reconfiguration, plan: list[Entry], times: Array) -> Array:
    """Each deputy's elements at each time."""
    time, elements, push = ca.SX.sym("time"), ca.SX.sym("elements", 6), ca.SX.sym("push", 3)
    gain = input_matrix(case, time)
    rates = ca.Function(
        "rates", [time, elements, push], [plant_matrix(case, time) @ elements + gain @ push]
    )
    jump = ca.Function("jump", [time, elements, push], [elements + gain @ push])

    def kick(*arguments: Any) -> Array:
        return np.array(jump(*arguments).elements())

    sizes = np.full(6, 1e4)
    return np.array(
        [
            fly_entry(rates, d.start, sizes, entry, ["acceleration"], times, kick)
            for d, entry in zip(case.spacecraft, plan, strict=True)
        ]
    )


def motion_of(case: Reconfiguration, times: Array, paths: Array) -> Array:
    """Positions and velocities in the chief's frame, from paths of the elements."""
    time, elements = ca.SX.sym("time"), ca.SX.sym("elements", 6)
    matrix = position_matrix(case, time)
    rate = ca.jacobian(matrix @ elements, time) + matrix @ plant_matrix(case, time) @ elements
    motion = Batch([time, elements], [ca.vertcat(matrix @ elements, rate)])
    return np.array([motion.columns(times[:, None], path)[0] for path in paths])


def _sampled(case: Reconfiguration, plan: list[Entry]) -> tuple[Array, Approaches]:
    """An eccentric chief gets more samples, for its perigee."""
    duration = plan[0]["time"][-1]
    turns = max(case.latitude_rate * duration / (2 * np.pi), 1) / (1 - case.chief.e) ** 1.5
    times = sample_times(plan, duration, int(SAMPLES_PER_ORBIT * turns))
    paths, names = paths_of(case, plan, times), [deputy.name for deputy in case.spacecraft]
    motion = np.pad(motion_of(case, times, paths), [(1, 0), (0, 0), (0, 0)])
    return paths, Approaches.along([CHIEF, *names], times, motion)


def approaches_of(case: Reconfiguration, plan: list[Entry]) -> Approaches:
    return _sampled(case, plan)[1]


def fly(case: Reconfiguration, plan: list[Entry]) -> Flown:
    paths, approaches = _sampled(case, plan)
    misses, warnings = case.distance_misses(approaches), approaches.collisions()
    found: list[dict[str, Any]] = []
    for deputy, entry, path in zip(case.spacecraft, plan, paths, strict=True):
        end = dict(zip(ELEMENTS, path[-1].tolist(), strict=True))
        misses += [
            Miss(f"{deputy.name}'s target {key}", outside(end[key], span), 0.01, "m")
            for key, span in case.targets(deputy).items()
        ]
        misses += thrusting.limit_misses(entry, case.max_acceleration_m_s2, case.order)
        found.append(
            {
                "name": deputy.name,
                "delta_v_m_s": thrusting.delta_v(entry, case.order),
                "final_m": end,
            }
        )
        if case.scheme == "R-R" and deputy.target_m.da:
            found[-1]["da_miss_m"] = miss = outside(end["da"], deputy.target_m.da)
            warnings += [
                f"radial thrust cannot change da, which {deputy.name} misses by {miss:.4g} m"
            ] * (miss > 0.01)
        if (reach := np.abs(path).max() / 1e3) > LINEAR_RANGE * case.chief.a_km:
            warnings.append(
                f"{deputy.name} is up to {reach:.4g} km from the chief, "
                "which is far for linear dynamics"
            )
    return Flown(
        sum(deputy["delta_v_m_s"] for deputy in found),
        misses,
        {"spacecraft": found, **approaches.findings()},
        warnings,
    )
