"""Seeded random cases, as the tables of a case file."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

MU = 398600.4418


def onoff_cluster(seed: int, is_wide: bool = False, **fixed: float) -> dict[str, Any]:
    """2 to 5 modules a few km apart in low orbit, with four times the thrust that they need.

    ``is_wide`` also varies the orbit up to e = 0.3, the duration, the margin and the hardware.
    ``fixed`` may then set ``e``, ``turns`` and ``margin``.
    """
    rng = np.random.default_rng(seed)
    a, i = rng.uniform(6800, 7600), rng.uniform(20, 100)
    n = np.sqrt(MU / a**3)
    duration = rng.uniform(1, 2) * 2 * np.pi / n
    e, node, argp, anomaly = rng.uniform(0.001, 0.01), *rng.uniform(0, 360, 3)
    modules, needs, margin, mode = [], [], 4.0, "IV"
    if is_wide:
        e = fixed.get("e", rng.choice([e, rng.uniform(0.01, 0.3)]))
        a, i = rng.choice([a, a, rng.uniform(8000, 42000)]) / (1 - e), rng.uniform(1, 179)
        n, margin = np.sqrt(MU / a**3), fixed.get("margin", 10 ** rng.uniform(0.5, 1.3))
        duration, mode = (
            fixed.get("turns", rng.uniform(0.7, 3)) * 2 * np.pi / n,
            str(rng.choice(["IV", "IV", "V", "I"])),
        )
    for k in range(rng.integers(2, 6)):
        da, de, di, dnode, dargp, danomaly = (
            rng.uniform(-1, 1, 6) * [3, 5e-4, 0.03, 0.02, 0.02, 0.1] * (k > 0)
        )
        orbit = {
            "a_km": a + da,
            "e": e + de,
            "i_deg": i + di,
            "raan_deg": node + dnode,
            "argp_deg": argp + dargp,
            "true_anomaly_deg": anomaly + danomaly,
        }
        modules.append({"name": f"M{k + 1}", "orbit": orbit})
        lead, offset = rng.uniform(-0.2, 0.2), rng.uniform(-0.05, 0.05)
        if k:
            modules[-1]["slot"] = {"lead_s": lead, "raan_offset_deg": offset}
            tilt = np.radians(np.hypot(di, (dnode - offset) * np.sin(np.radians(i))))
            phase = (
                np.radians(dargp + danomaly + (dnode - offset) * np.cos(np.radians(i))) - n * lead
            )
            drift = abs(phase - 0.75 * n * duration * da / a) * 4 / (3 * n * duration)
            needs.append(1e3 * n * a * np.linalg.norm([tilt, da / a / 2, de / 2, drift]))
    if rng.random() < 0.5:
        da, de, di = rng.uniform(-1, 1, 3) * [3, 5e-4, 0.03]
        modules[0]["target"] = {"a_km": a + da, "e": e + de, "i_deg": i + di}
        # J2 swings the osculating elements by about this much more.
        needs = [np.hypot(need, 1e3 * n * a * 1e-3) for need in needs]
    return {
        "kind": "onoff-cluster",
        "duration_s": duration,
        "earth": {"air_density_kg_m3": 1e-13 * (a < 8000)},
        "hardware": _hardware(rng, mode, margin, max(needs), duration),
        "spacecraft": modules,
    }


def _hardware(
    rng: np.random.Generator, mode: str, margin: float, delta_v: float, duration: float
) -> dict[str, Any]:
    """With ``margin`` times the thrust that gives this delta-v in the duration."""
    mass = rng.uniform(4, 20)
    return {
        "mass_kg": mass,
        "thrust_n": margin * mass * delta_v / duration,
        "isp_s": rng.uniform(50, 220),
        "drag_coefficient": 2.2,
        "area_m2": 0.11,
        "mode": mode,
    }


def impulsive_cluster(
    seed: int, is_wide: bool = False, half_turns: int = 0, **fixed: float
) -> dict[str, Any]:
    """The on/off generator's modules, with a mean-element box and perhaps a free duration."""
    rng, tables = np.random.default_rng([seed, 1]), onoff_cluster(seed, is_wide, **fixed)
    first, *others = modules = tables["spacecraft"]
    a, period = first["orbit"]["a_km"], 2 * np.pi * np.sqrt(first["orbit"]["a_km"] ** 3 / MU)
    low = a + rng.uniform(-12, 12)
    first["target"] = {"mean_a_km": [low, low + 2]}
    if rng.random() < 0.5:
        first["target"] |= {
            "mean_e": [0, first["orbit"]["e"] + 1e-3],
            "mean_i_deg": first["orbit"]["i_deg"],
        }
    for module in others[::2]:
        offset = module["slot"]["raan_offset_deg"]
        module["slot"]["raan_offset_deg"] = [offset - 0.01, offset + 0.01]
    duration = period * (rng.uniform(0.15, 0.4) + rng.integers(3) / 2)
    more = period * half_turns / 2
    return {
        "kind": "impulsive-cluster",
        "duration_s": duration + more
        if rng.random() < 0.5
        else [0.1 * period + more, rng.uniform(0.6, 1.4) * period + more],
        "ballistic_tolerance_m2_kg": 1e-3,
        "hardware": {
            "mass_kg": rng.uniform(10, 40),
            "isp_s": 200,
            "drag_coefficient": 2.2,
            "area_m2": 0.1,
        },
        "spacecraft": modules,
    }


def roe(seed: int, **fixed: float) -> dict[str, Any]:
    """One to three deputies of a circular or eccentric chief, with impulses or ample thrust."""
    rng = np.random.default_rng([seed, 2])
    e = fixed.get("e", rng.choice([0, rng.uniform(0, 0.02), rng.uniform(0.05, 0.6)]))
    a, orbits, size = (
        rng.uniform(6700, 9000) / (1 - e),
        fixed.get("orbits", rng.uniform(1.5, 9)),
        10 ** rng.uniform(1, 3),
    )
    axes = str(rng.choice(["RTN", "RTN", "TN", "RT", "T", "N"]))
    elements = ["da", "dlambda", "dex", "dey", "dix", "diy"]
    steered = elements[: 4 * ("T" in axes)] + elements[6 - 2 * ("N" in axes) :]
    sizes = dict(zip(elements, size * np.array([0.2, 10, 1, 1, 1, 1]), strict=True))
    tables = {
        "kind": "roe",
        "objective": str(rng.choice(["delta-v", "delta-v-per-axis"])),
        "orbits": orbits,
        "axes": axes,
        "chief": {
            "a_km": a,
            "e": e,
            "i_deg": rng.uniform(5, 175),
            "argp_deg": rng.uniform(0, 360),
            "argument_of_latitude_deg": rng.uniform(0, 360),
        },
        "spacecraft": [
            {
                "name": f"D{k + 1}",
                "start_m": {key: sizes[key] * rng.uniform(-1, 1) for key in elements},
                "target_m": {key: sizes[key] * rng.uniform(-1, 1) for key in steered},
            }
            for k in range(rng.choice([1, 1, 2, 3]))
        ],
    }
    if rng.random() < 0.6:
        tables["max_acceleration_m_s2"] = 10 ** rng.uniform(0.6, 1.7) * size * MU / a**3 / orbits
    return tables


def srp_swarm(seed: int, **fixed: float) -> dict[str, Any]:
    """Each target is where a random control, at up to half throttle, takes its deputy."""
    rng = np.random.default_rng([seed, 3])
    e = fixed.get("e", rng.choice([0, rng.uniform(0, 0.3)]))
    a = rng.uniform(6900, 12000) / (1 - e)
    duration = fixed.get("turns", rng.uniform(0.6, 2.5)) * 2 * np.pi * np.sqrt(a**3 / MU)
    objective = str(rng.choice(["throttle", "energy", "time"]))
    is_free = objective == "time" or rng.random() < 0.3
    shapes = [
        {
            "a_m": rng.uniform(20, 500),
            "b_m": rng.uniform(0, 400),
            "alpha_deg": rng.uniform(0, 360),
            "beta_deg": rng.uniform(0, 360),
        }
        for _ in range(rng.choice([1, 1, 2, 3]))
    ]
    tables = {
        "kind": "srp-swarm",
        "control": str(rng.choice(["full", "full", "limited"])),
        "objective": objective,
        "duration_s": [0.9 * duration, 1.1 * duration] if is_free else duration,
        "max_acceleration_m_s2": 10 ** rng.uniform(-5.5, -4.5),
        "chief": {
            "a_km": a,
            "e": e,
            "i_deg": rng.uniform(0, 180),
            "argp_deg": rng.uniform(0, 360),
            "mean_anomaly_deg": rng.uniform(0, 360),
        },
        "sun": {
            "azimuth_deg": rng.uniform(0, 360),
            "elevation_deg": rng.choice([-1, 1]) * rng.uniform(10, 70),
        },
        "spacecraft": [
            {"name": f"D{k + 1}", "start": shape, "target": {}} for k, shape in enumerate(shapes)
        ],
    }
    _set_reachable_targets(rng, tables, duration)
    return tables


def _set_reachable_targets(
    rng: np.random.Generator, tables: dict[str, Any], duration: float
) -> None:
    import covector as cv
    from problems.srp.flight import paths_of

    least = -0.5 * (tables["control"] == "limited")
    plan = [
        {
            "time": np.linspace(0, duration, 5),
            "throttle": rng.uniform(least, 0.5, 5),
            "normal": rng.normal(size=(5, 3)),
            "impulses": [],
        }
        for _ in tables["spacecraft"]
    ]
    keys = ["x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s"]
    for deputy, (end,) in zip(
        tables["spacecraft"],
        paths_of(cv.load_case(tables), plan, np.array([duration])),
        strict=True,
    ):
        deputy["target"] = dict(zip(keys, end.tolist(), strict=True))


def near_miss(seed: int, count: int | None = None) -> dict[str, Any]:
    """Satellites at rest on rings about the centre, and up to three that drift in to join them."""
    rng = np.random.default_rng([seed, 4])
    count = count or int(rng.integers(2, 11))
    n, size, joining = (
        10 ** rng.uniform(-4.2, -2.95),
        10 ** rng.uniform(1.5, 3),
        min(count - 1, rng.integers(1, 4)),
    )
    resting: list[complex] = []
    while len(resting) < count - joining:
        place = np.sqrt(0.9 * count * rng.random()) * np.exp(2j * np.pi * rng.random())
        resting += [place] * all(abs(place - other) > 1.05 for other in resting)
    states = [[z.real, 2 * z.imag, z.imag, -2 * z.real] for z in resting]
    for k in range(joining):
        side = rng.choice([-1, 1])
        height = side * rng.uniform(0.3, 1.2)
        states.append([height, side * (2 * np.sqrt(count) + 6 + 4 * k), 0, -1.5 * height])
    objective = str(rng.choice(["energy", "delta-v"]))
    tables = {
        "kind": "near-miss",
        "objective": objective,
        "mean_motion_rad_s": n,
        "orbits": rng.uniform(0.9, 2),
        "keep_out_m": {"radial": size, "along_track": 2 * size},
        "spacecraft": [
            {
                "name": f"S{k + 1}",
                "position_m": [size * x, size * y],
                "velocity_m_s": [size * n * vx, size * n * vy],
            }
            for k, (x, y, vx, vy) in enumerate(states)
        ],
    }
    if rng.random() < 0.5:
        tables["max_acceleration_m_s2"] = 10 ** rng.uniform(0.3, 1) * n**2 * size
    return tables


GENERATORS = {
    "onoff-cluster": partial(onoff_cluster, is_wide=True),
    "impulsive-cluster": partial(impulsive_cluster, is_wide=True),
    "roe": roe,
    "srp-swarm": srp_swarm,
    "near-miss": near_miss,
}
