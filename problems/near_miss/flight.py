"""Write a near-miss plan, fly it through Hill's equations (eq. 1), and measure what it misses."""

from __future__ import annotations

from itertools import combinations, pairwise

import casadi as ca
import numpy as np
from scipy.integrate import simpson

from problems.case import Flown
from problems.near_miss import dynamics
from problems.near_miss.keys import Cluster
from problems.plans import thrusting
from problems.plans.distances import Approaches
from problems.plans.entries import Entry, fly_entry
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss
from transcription.results.solution import Solution

SAMPLES_PER_ORBIT, REFINEMENT = 200, 50
EARTH_MU = 3.986004418e14
# Beyond this share of the orbit's size, a linear model errs by over a hundredth.
LINEAR_RANGE = 0.01


def plan_of(cluster: Cluster, solution: Solution, tolerance: float) -> list[Entry]:
    along_track, limit = np.array([[0.0, 1.0, 0.0]]), cluster.max_acceleration_m_s2
    return [
        thrusting.entry_of(
            satellite.name,
            solution,
            "main",
            f"{satellite.name} thrust",
            along_track,
            limit,
            1,
            tolerance,
        )
        for satellite in cluster.spacecraft
    ]


def _samples(cluster: Cluster, plan: list[Entry]) -> tuple[Array, Array, Array]:
    """Times, and the states (satellite, time, component) just before and just after each."""
    n, duration = cluster.mean_motion_rad_s, plan[0]["time"][-1]
    kicks = [impulse["time"] for entry in plan for impulse in entry["impulses"]]
    kicks += [a for entry in plan for a, b in pairwise(entry["time"]) if a == b]
    times = np.unique(
        np.r_[np.linspace(0, duration, int(SAMPLES_PER_ORBIT * max(1, cluster.orbits[1]))), kicks]
    )
    state, push = ca.SX.sym("state", 4), ca.SX.sym("push", 3)
    rates = ca.vertcat(*dynamics.rates(n, state, push[1])) + ca.vertcat(0, 0, push[0], 0)
    function, sizes = (
        ca.Function("rates", [ca.SX.sym("time"), state, push], [rates]),
        100 * np.r_[cluster.zone, n * cluster.zone],
    )

    def kick(_: float, before: Array, delta_v: Array) -> Array:
        return before + np.r_[0, 0, delta_v[:2]]

    after = np.array(
        [
            fly_entry(function, satellite.start, sizes, entry, ["acceleration"], times, kick)
            for satellite, entry in zip(cluster.spacecraft, plan, strict=True)
        ]
    )
    before = after.copy()
    for states, entry in zip(before, plan, strict=True):
        for impulse in entry["impulses"]:
            states[np.searchsorted(times, impulse["time"]), 2:] -= impulse["delta_v"][:2]
    return times, before, after


def paths_of(cluster: Cluster, plan: list[Entry]) -> tuple[Array, Array, Array]:
    """Dense times, the positions at them as (satellite, time, axis), and the last states."""
    return _dense(*_samples(cluster, plan))


def _dense(times: Array, before: Array, after: Array) -> tuple[Array, Array, Array]:
    # Hermite's cubics between the samples, each with the velocities on its side of an impulse.
    s, steps = np.arange(REFINEMENT)[:, None] / REFINEMENT, np.diff(times)[:, None]
    ends = np.stack(
        [after[:, :-1, :2], after[:, 1:, :2], steps * after[:, :-1, 2:], steps * before[:, 1:, 2:]],
        axis=2,
    )
    shapes = np.hstack(
        [(1 + 2 * s) * (1 - s) ** 2, s**2 * (3 - 2 * s), s * (1 - s) ** 2, s**2 * (s - 1)]
    )
    positions = np.concatenate(
        [(shapes @ ends).reshape(len(after), -1, 2), after[:, -1:, :2]], axis=1
    )
    return np.r_[(times[:-1, None] + steps * s.T).ravel(), times[-1]], positions, after[:, -1]


def _approaches(cluster: Cluster, times: Array, before: Array, after: Array) -> Approaches:
    both = np.stack([before, after], axis=2).reshape(len(after), -1, 4)
    names = [satellite.name for satellite in cluster.spacecraft]
    return Approaches.along(names, times.repeat(2), np.insert(both, [2, 4], 0.0, axis=2))


def separations_of(cluster: Cluster, positions: Array) -> Array:
    """(pair, time), in units of the zone."""
    gaps = [dynamics.squared_separation(cluster, *(a - b).T) for a, b in combinations(positions, 2)]
    return np.sqrt(np.reshape(gaps, (len(gaps), positions.shape[1])))


def least_separations(cluster: Cluster, plan: list[Entry]) -> Array:
    """Of each pair over the flight, in units of the zone."""
    return np.asarray(separations_of(cluster, paths_of(cluster, plan)[1]).min(axis=1))


def fly(cluster: Cluster, plan: list[Entry]) -> Flown:
    n, samples = cluster.mean_motion_rad_s, _samples(cluster, plan)
    times, positions, ends = _dense(*samples)
    separations, misses, warnings = separations_of(cluster, positions), [], []
    pairs = [f"{a.name} and {b.name}" for a, b in combinations(cluster.spacecraft, 2)]
    for entry, end in zip(plan, ends, strict=True):
        gap = float(np.abs(dynamics.end_conditions(n, end)).max())
        misses.append(
            Miss(f"{entry['name']}'s final ellipse", gap, 1e-5 * cluster.keep_out_m.radial, "m")
        )
        misses += thrusting.limit_misses(entry, cluster.max_acceleration_m_s2, 1)
    cost, delta_v, scaled = _costs(cluster, plan, times, separations)
    findings = {"delta_v_m_s": delta_v, "scaled": scaled} | _approaches(
        cluster, *samples
    ).findings()
    if pairs:
        pair, moment = np.unravel_index(separations.argmin(), separations.shape)
        findings["least_separation"] = least = float(separations[pair, moment])
        if cluster.avoidance == "hard":
            misses.append(
                Miss(
                    f"the separation of {pairs[pair]}",
                    max(1 - least, 0.0),
                    1e-5,
                    "",
                    float(times[moment]),
                )
            )
        elif least < 1 - 1e-5:
            warnings.append(
                f"{pairs[pair]} come within {least:.6g} of the keep-out size at "
                f"{times[moment]:.0f} s"
            )
        warnings += _later_overlaps(cluster, ends, pairs) if least >= 1 - 1e-5 else []
    if (reach := np.abs(positions).max()) > LINEAR_RANGE * (EARTH_MU / n**2) ** (1 / 3):
        warnings.append(
            f"the satellites are up to {reach / 1e3:.4g} km from the centre, "
            "which is far for linear dynamics"
        )
    return Flown(cost, misses, findings, warnings)


def _costs(
    cluster: Cluster, plan: list[Entry], times: Array, separations: Array
) -> tuple[float, float, dict[str, float]]:
    """The cost and the delta-v in SI, and the figures of the paper's tables in its units."""
    n = cluster.mean_motion_rad_s
    energy = sum(
        float(weights @ values[:, 1] ** 2) / 2
        for weights, values in (thrusting.along_rows(entry, "acceleration") for entry in plan)
    )
    delta_v = sum(thrusting.delta_v(entry, 1) for entry in plan)
    cost = energy if cluster.objective == "energy" else delta_v
    scaled = {"fuel": delta_v * n / cluster.acceleration_unit}
    if not cluster.has_impulses:
        peak = max(np.abs(entry["acceleration"]).max() for entry in plan)
        scaled |= {
            "energy": energy / cluster.energy_unit,
            "max_u": float(peak / cluster.acceleration_unit),
        }
    if cluster.penalty:
        inside = np.maximum(cluster.penalty.beta**2 - separations**2, 0)
        cost += (
            cluster.acceleration_unit**2
            * cluster.penalty.alpha
            * float(simpson((inside**3).sum(axis=0), x=times))
        )
        scaled["J"] = cost / cluster.energy_unit
    return cost, delta_v, scaled


def _later_overlaps(cluster: Cluster, ends: Array, pairs: list[str]) -> list[str]:
    """Only a zone twice as long as it is wide stays as clear as it is at the end."""
    angles = np.linspace(0, 2 * np.pi, 361)
    later = np.array([dynamics.drift(cluster.mean_motion_rad_s, end, angles)[:2] for end in ends])
    least = separations_of(cluster, later.transpose(0, 2, 1)).min(axis=1)
    return [
        f"after the manoeuvre {pairs[least.argmin()]} come within {least.min():.4g} of "
        "the keep-out size"
    ] * bool(least.min() < 1 - 1e-3)
