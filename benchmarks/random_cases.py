"""Seeded random cases, as the tables of a case file."""

from __future__ import annotations

from typing import Any

import numpy as np

MU = 398600.4418


def onoff_cluster(seed: int, margin: float = 4.0) -> dict[str, Any]:
    """2 to 5 modules a few km apart, with about ``margin`` times the thrust that they need."""
    rng = np.random.default_rng(seed)
    a, i = rng.uniform(6800, 7600), rng.uniform(20, 100)
    n = np.sqrt(MU / a**3)
    duration = rng.uniform(1, 2) * 2 * np.pi / n
    e, node, argp, anomaly = rng.uniform(0.001, 0.01), *rng.uniform(0, 360, 3)
    modules, needs = [], []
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
    mass = rng.uniform(4, 20)
    return {
        "kind": "onoff-cluster",
        "duration_s": duration,
        "earth": {"air_density_kg_m3": 1e-13},
        "hardware": {
            "mass_kg": mass,
            "thrust_n": margin * mass * max(needs) / duration,
            "isp_s": rng.uniform(50, 220),
            "drag_coefficient": 2.2,
            "area_m2": 0.11,
            "mode": "IV",
        },
        "spacecraft": modules,
    }
