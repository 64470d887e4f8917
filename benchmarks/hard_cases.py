"""The random cases, each made harder in one of four ways that its seed chooses in turn."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from random_cases import GENERATORS, onoff_cluster, roe, srp_swarm

import covector as cv

Tables: TypeAlias = dict[str, Any]
Rng: TypeAlias = np.random.Generator


def weak_thrust(kind: str, seed: int, rng: Rng) -> Tables:
    """Near the least that could do, on either side of it."""
    tables = GENERATORS[kind](seed)
    if kind == "onoff-cluster":
        return onoff_cluster(seed, True, margin=rng.uniform(0.9, 2.5))
    if kind == "srp-swarm":
        tables["max_acceleration_m_s2"] *= rng.uniform(0.2, 0.6)
    elif kind == "impulsive-cluster":
        hardware = tables["hardware"]
        hardware["dry_mass_kg"] = hardware["mass_kg"] * (1 - rng.uniform(0.002, 0.01))
    elif kind == "roe":
        tables.pop("max_acceleration_m_s2", None)
        free = cv.solve(cv.load_case(tables), tolerance=1e-4)
        most = max(sum(np.linalg.norm(k["delta_v"]) for k in e["impulses"]) for e in free.plan)
        tables["max_acceleration_m_s2"] = rng.uniform(1.1, 2.5) * most / free.duration
    else:
        push = tables["mean_motion_rad_s"] ** 2 * tables["keep_out_m"]["radial"]
        tables["max_acceleration_m_s2"] = rng.uniform(0.15, 0.6) * push
    return tables


def long_and_eccentric(kind: str, seed: int, rng: Rng) -> Tables:
    e = rng.uniform(0.3, 0.7)
    if kind == "onoff-cluster":
        return onoff_cluster(seed, True, e=e, turns=rng.uniform(3, 6))
    if kind == "roe":
        return roe(seed, e=e, orbits=rng.uniform(10, 25))
    if kind == "srp-swarm":
        return srp_swarm(seed, e=e, turns=rng.uniform(2.5, 5))
    if kind == "near-miss":  # Hill's equations have no eccentricity.
        return GENERATORS[kind](seed) | {"orbits": rng.uniform(2, 4)}
    return GENERATORS[kind](seed, e=e, half_turns=int(rng.integers(4, 12)))


def kept_apart(kind: str, seed: int, rng: Rng) -> Tables:
    """By more than the free optimum keeps, if its ends leave room. A near-miss case is crowded."""
    if kind == "near-miss":
        return GENERATORS[kind](seed, int(rng.integers(8, 13)))
    tables = GENERATORS[kind](seed)
    case = cv.load_case(tables)
    free = case.approaches(cv.solve(case, tolerance=1e-4).plan)
    least, room = free.least[:, 0].min(), min(free.first.min(), free.last.min())
    return tables | {"keep_out_m": min(least + rng.uniform(0.2, 0.8) * (room - least), 0.99 * room)}


def with_windows(kind: str, seed: int, rng: Rng) -> Tables:
    """One or two without thrust, and a shortest burn where the kind has that."""
    tables = GENERATORS[kind](seed)
    duration = cv.load_case(tables).longest_duration
    begins = rng.uniform(-0.05, 0.75, rng.integers(1, 3))
    spans = duration * np.c_[begins, begins + rng.uniform(0.06, 0.2, len(begins))].clip(0)
    tables["no_thrust_s"] = spans.tolist()
    if kind == "onoff-cluster":
        tables["min_burn_s"] = rng.uniform(0.002, 0.01) * duration
    return tables


HARDSHIPS = (weak_thrust, long_and_eccentric, kept_apart, with_windows)


def hard_case(kind: str, seed: int) -> Tables:
    return HARDSHIPS[seed % len(HARDSHIPS)](kind, seed, np.random.default_rng([seed, 5]))
