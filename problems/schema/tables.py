"""The tables and kinds of value that case files of every kind share."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Annotated, Any, TypeAlias

import casadi as ca
import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from transcription.numerics.symbolic import Array

MAX_SPACECRAFT = 500

Place: TypeAlias = tuple[str | int, ...]
"""The keys and positions that lead to a value."""


class Fault(ValueError):
    """A value that is wrong given the others. Its place is relative to the table that found it."""

    def __init__(self, place: Place, expected: str) -> None:
        super().__init__(expected)
        self.place, self.expected = place, expected


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number")
    return value


def _as_pair(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError("a number or a pair [low, high]")
    return value if isinstance(value, list | tuple) else (value, value)


def _in_order(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("[low, high] with the lower first")
    return pair


Number: TypeAlias = Annotated[
    float, Field(allow_inf_nan=False, ge=-1e15, le=1e15), BeforeValidator(_no_truth_value)
]
Positive: TypeAlias = Annotated[Number, Field(gt=0)]
NonNegative: TypeAlias = Annotated[Number, Field(ge=0)]
Eccentricity: TypeAlias = Annotated[Number, Field(ge=0, lt=1)]
Inclination: TypeAlias = Annotated[Number, Field(ge=0, le=180)]
Name: TypeAlias = Annotated[str, Field(min_length=1, max_length=200)]


class _OrOneNumber:
    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> dict[str, Any]:
        pair = handler(core)
        return {"anyOf": [pair["prefixItems"][0], pair]}


SPAN = (BeforeValidator(_as_pair), AfterValidator(_in_order), _OrOneNumber())
"""Annotations for a pair (low, high) that may be written as one number."""
Span: TypeAlias = Annotated[tuple[Number, Number], *SPAN]
PositiveSpan: TypeAlias = Annotated[tuple[Positive, Positive], *SPAN]
NonNegativeSpan: TypeAlias = Annotated[tuple[NonNegative, NonNegative], *SPAN]
EccentricitySpan: TypeAlias = Annotated[tuple[Eccentricity, Eccentricity], *SPAN]
InclinationSpan: TypeAlias = Annotated[tuple[Inclination, Inclination], *SPAN]


class Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True
    )


class Earth(Table):
    mu_km3_s2: Positive = 398600.4418
    radius_km: Positive = 6378.137
    j2: Annotated[Number, Field(ge=0, le=0.1)] = 1.08262668e-3

    @property
    def mu(self) -> float:
        return self.mu_km3_s2 * 1e9

    @property
    def radius(self) -> float:
        return self.radius_km * 1e3

    def mean_motion(self, a_km: float) -> float:
        return float(np.sqrt(self.mu_km3_s2 / a_km**3))

    def require_outside(self, place: Place, a_km: float, e: float = 0.0) -> None:
        """``place`` is that of the semi-major axis."""
        if a_km * (1 - e) <= self.radius_km:
            raise Fault(
                place,
                f"an orbit outside the Earth, of radius {self.radius_km:g} km; "
                f"with e = {e:g} its perigee is {a_km * (1 - e):g} km from the centre",
            )


class Orbit(Table):
    """Osculating elements, with either anomaly."""

    a_km: Positive
    e: Eccentricity = 0.0
    i_deg: Inclination
    raan_deg: Number = 0.0
    argp_deg: Number = 0.0
    true_anomaly_deg: Number | None = None
    mean_anomaly_deg: Number | None = None

    def model_post_init(self, _: Any) -> None:
        if self.true_anomaly_deg is not None and self.mean_anomaly_deg is not None:
            raise Fault(("mean_anomaly_deg",), "only one of it and true_anomaly_deg")

    @property
    def true_anomaly(self) -> float:
        if self.mean_anomaly_deg is None:
            return float(np.radians(self.true_anomaly_deg or 0.0))
        return float(true_from_mean(np.radians(self.mean_anomaly_deg), self.e))

    @classmethod
    def of_state(cls, earth: Earth, state: Array) -> Orbit:
        """On the equator the node, and on a circle the perigee, lie wherever rounding puts them."""
        r, v = state[:3], state[3:6]
        h, radius = np.cross(r, v), np.linalg.norm(r)
        node, ratio = np.arctan2(h[0], -h[1]), np.linalg.norm(h) / (earth.mu * radius)
        to_node = np.array([np.cos(node), np.sin(node), 0.0])
        latitude = np.arctan2(r @ np.cross(h, to_node) / np.linalg.norm(h), r @ to_node)
        e_cos, e_sin = ratio * np.linalg.norm(h) - 1, ratio * (r @ v)
        anomaly = np.arctan2(e_sin, e_cos)
        return cls.model_construct(
            a_km=float(1e-3 / (2 / radius - v @ v / earth.mu)),
            e=float(np.hypot(e_cos, e_sin)),
            i_deg=math.degrees(np.arctan2(np.hypot(h[0], h[1]), h[2])),
            raan_deg=math.degrees(node),
            argp_deg=math.degrees(latitude - anomaly),
            true_anomaly_deg=math.degrees(anomaly),
        )

    def state(self, earth: Earth) -> Array:
        """Inertial position and velocity."""
        p, f = 1e3 * self.a_km * (1 - self.e**2), self.true_anomaly
        i, node, argp = np.radians([self.i_deg, self.raan_deg, self.argp_deg])
        to_node = np.array([np.cos(node), np.sin(node), 0.0])
        beyond = np.array([-np.sin(node) * np.cos(i), np.cos(node) * np.cos(i), np.sin(i)])
        cos, sin = np.cos(argp + f), np.sin(argp + f)
        radial, transverse = cos * to_node + sin * beyond, cos * beyond - sin * to_node
        ratio = 1 + self.e * np.cos(f)
        velocity = np.sqrt(earth.mu / p) * (self.e * np.sin(f) * radial + ratio * transverse)
        return np.r_[p / ratio * radial, velocity]


def eccentric_from_mean(mean: Any, e: float) -> Any:
    """Kepler's equation, for numbers or an expression. Whole turns are kept."""
    of: Any = ca if isinstance(mean, ca.SX) else np
    eccentric = mean + e * of.sin(mean) / of.sqrt(1 - 2 * e * of.cos(mean) + e**2)
    for _ in range(2 if e < 0.1 else 4 if e <= 0.8 else 30):
        eccentric -= (eccentric - e * of.sin(eccentric) - mean) / (1 - e * of.cos(eccentric))
    return eccentric


def true_from_mean(mean: Any, e: float) -> Any:
    eccentric = eccentric_from_mean(mean, e)
    beta = e / (1 + np.sqrt(1 - e**2))
    return eccentric + 2 * ca.atan(beta * ca.sin(eccentric) / (1 - beta * ca.cos(eccentric)))


def require_distinct(names: Iterable[str]) -> None:
    seen: set[str] = set()
    for k, name in enumerate(names):
        if name in seen:
            raise Fault(("spacecraft", k, "name"), "a name that no other spacecraft has")
        seen.add(name)
