"""The keys of a ``roe`` case."""

from __future__ import annotations

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from problems.limits.keep_out import Spaced
from problems.schema.conditions import Frame
from problems.schema.tables import (
    MAX_SPACECRAFT,
    Earth,
    Fault,
    Inclination,
    Name,
    NonNegative,
    Number,
    Positive,
    PositiveSpan,
    Span,
    Table,
    require_distinct,
)
from transcription.numerics.symbolic import Array

ELEMENTS = ("da", "dlambda", "dex", "dey", "dix", "diy")
MAX_ORBITS = 200
# Nearer the equator than this, the node and with it diy mean nothing.
LEAST_INCLINATION = 0.1


class Chief(Table):
    """Mean elements. The argument of latitude is the mean one, ω + M."""

    a_km: Positive
    e: Annotated[NonNegative, Field(le=0.8)] = 0.0
    i_deg: Inclination
    raan_deg: Number = 0.0
    argp_deg: Number = 0.0
    argument_of_latitude_deg: Number = 0.0

    def model_post_init(self, _: Any) -> None:
        if min(self.i_deg, 180 - self.i_deg) < LEAST_INCLINATION:
            raise Fault(
                ("i_deg",),
                f"from {LEAST_INCLINATION} to {180 - LEAST_INCLINATION} deg, "
                "for relative orbital elements are singular on the equator",
            )


class Start(Table):
    da: Number = 0.0
    dlambda: Number = 0.0
    dex: Number = 0.0
    dey: Number = 0.0
    dix: Number = 0.0
    diy: Number = 0.0


class Target(Table):
    da: Span | None = None
    dlambda: Span | None = None
    dex: Span | None = None
    dey: Span | None = None
    dix: Span | None = None
    diy: Span | None = None


class Deputy(Table):
    name: Name
    start_m: Start = Start()
    target_m: Target

    @property
    def start(self) -> Array:
        return np.array([getattr(self.start_m, element) for element in ELEMENTS])


def _axes(text: Any) -> str:
    letters = "".join(map(str, text)).upper() if isinstance(text, str | list) else ""
    if not letters or set(letters) - set("RTN") or len(set(letters)) < len(letters):
        raise ValueError("one or more of the letters R, T and N, each once")
    return "".join(axis for axis in "RTN" if axis in letters)


class Reconfiguration(Spaced):
    objective: Literal["delta-v", "delta-v-per-axis"] = "delta-v"
    orbits: PositiveSpan | None = None
    duration_s: PositiveSpan | None = None
    axes: Annotated[str, BeforeValidator(_axes)] = "RTN"
    max_acceleration_m_s2: Positive | None = None
    scheme: Literal["R-R", "RT-RT", "T-T", "T-T-T", "N"] | None = None
    burns: Literal["impulsive", "extended", "on-off"] | None = None
    arcs_deg: list[Positive] | None = None
    frame: Frame | None = None
    earth: Earth = Earth()
    chief: Chief
    spacecraft: Annotated[list[Deputy], Field(min_length=1, max_length=MAX_SPACECRAFT)]

    def model_post_init(self, _: Any) -> None:
        require_distinct(deputy.name for deputy in self.spacecraft)
        self.earth.require_outside(("chief", "a_km"), self.chief.a_km, self.chief.e)
        if (self.orbits is None) == (self.duration_s is None):
            raise Fault(("orbits",), "either it or duration_s")
        if self.duration[1] * self.latitude_rate > 2 * np.pi * MAX_ORBITS * (1 + 1e-12):
            raise Fault(
                ("orbits" if self.orbits else "duration_s",), f"at most {MAX_ORBITS} orbits"
            )
        self.require_time_to_thrust(self.duration[1])
        if self.scheme is None:
            for key in (key for key in ("burns", "arcs_deg") if getattr(self, key)):
                raise Fault((key,), "a scheme beside it")
        else:
            self._check_scheme(self.scheme.split("-"))

    def _check_scheme(self, burns: list[str]) -> None:
        if not set(burns[0]) <= set(self.axes):
            raise Fault(("scheme",), f"one that needs only the axes {self.axes}")
        if (self.burns == "extended") != (len(self.arcs_deg or ()) == len(burns)) or (
            self.arcs_deg and self.burns != "extended"
        ):
            raise Fault(
                ("arcs_deg",), f'{len(burns)} arcs with burns = "extended", and otherwise none'
            )
        if np.radians(sum(self.arcs_deg or ())) > self.duration[1] * self.latitude_rate:
            raise Fault(("arcs_deg",), "arcs that together fit into the duration")
        if self.burns == "on-off" and not self.max_acceleration_m_s2:
            raise Fault(("max_acceleration_m_s2",), "the thrust of the on/off burns")
        if self.max_acceleration_m_s2 and self.burns in (None, "impulsive"):
            raise Fault(("max_acceleration_m_s2",), 'none with impulses; or set burns = "on-off"')
        foreign = ELEMENTS[:4] if self.scheme == "N" else ELEMENTS[4:]
        for k, deputy in enumerate(self.spacecraft):
            for element in (element for element in foreign if getattr(deputy.target_m, element)):
                raise Fault(
                    ("spacecraft", k, "target_m", element),
                    f"none, for the scheme {self.scheme} does not steer it",
                )

    @property
    def oblateness_rate(self) -> float:
        """K of eq. 3."""
        chief, earth = self.chief, self.earth
        return (
            0.75
            * earth.j2
            * earth.mean_motion(chief.a_km)
            * (earth.radius_km / chief.a_km / (1 - chief.e**2)) ** 2
        )

    @property
    def perigee_rate(self) -> float:
        return float(self.oblateness_rate * (5 * np.cos(np.radians(self.chief.i_deg)) ** 2 - 1))

    @property
    def latitude_rate(self) -> float:
        """W of eq. 14."""
        eta, p = np.sqrt(1 - self.chief.e**2), 3 * np.cos(np.radians(self.chief.i_deg)) ** 2 - 1
        return float(
            self.earth.mean_motion(self.chief.a_km)
            + self.oblateness_rate * eta * p
            + self.perigee_rate
        )

    @property
    def duration(self) -> tuple[float, float]:
        low, high = self.duration_s or 2 * np.pi / self.latitude_rate * np.array(self.orbits)
        return float(low), float(high)

    @property
    def order(self) -> Literal[1, 2]:
        """Of the norm in the cost."""
        return 1 if self.objective == "delta-v-per-axis" else 2

    @property
    def has_impulses(self) -> bool:
        return self.burns in (None, "impulsive") and self.max_acceleration_m_s2 is None

    def targets(self, deputy: Deputy) -> dict[str, tuple[float, float]]:
        """Radial thrust cannot change da, so R-R leaves it free."""
        given = {element: getattr(deputy.target_m, element) for element in ELEMENTS}
        return {
            key: span for key, span in given.items() if span and (key, self.scheme) != ("da", "R-R")
        }
