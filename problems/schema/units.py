"""The units that a key may end in."""

from __future__ import annotations

import math

# Each family gives its units' sizes in SI.
FAMILIES: tuple[dict[str, float], ...] = (
    {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3},
    {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0, "days": 86400.0},
    {"rad": 1.0, "deg": math.pi / 180, "mrad": 1e-3},
    {"kg": 1.0, "g": 1e-3},
    {"n": 1.0, "mn": 1e-3, "un": 1e-6, "kn": 1e3},
    {"m2": 1.0, "cm2": 1e-4, "km2": 1e6},
    {"m_s": 1.0, "km_s": 1e3, "cm_s": 1e-2, "mm_s": 1e-3},
    {"m_s2": 1.0, "km_s2": 1e3, "mm_s2": 1e-3, "um_s2": 1e-6},
    {"m3_s2": 1.0, "km3_s2": 1e9},
    {"kg_m3": 1.0, "kg_km3": 1e-9, "g_cm3": 1e3},
    {"m2_kg": 1.0, "cm2_kg": 1e-4},
    {"rad_s": 1.0, "deg_s": math.pi / 180},
)


def spellings(key: str) -> dict[str, float]:
    """Every key for the same quantity, with the factor that takes its value to this key's unit."""
    endings = [(unit, family) for family in FAMILIES for unit in family if key.endswith(f"_{unit}")]
    if not endings:
        return {key: 1.0}
    given, family = max(endings, key=lambda ending: len(ending[0]))
    return {key.removesuffix(given) + unit: size / family[given] for unit, size in family.items()}
