"""Ranges of a, e and i for a module to end in: their keys, end conditions and misses."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

from problems.astro import orbits, ranges
from problems.schema.tables import Earth, EccentricitySpan, InclinationSpan, PositiveSpan, Table
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss
from transcription.statement.problem import Problem

Condition: TypeAlias = tuple[str, Any, float, str]
"""A name, a comparison, the miss that is accepted, and its unit."""


# Osculating elements. A table's docstring would go into the JSON schema.
class Target(Table):
    a_km: PositiveSpan | None = None
    e: EccentricitySpan | None = None
    i_deg: InclinationSpan | None = None

    @property
    def spans(self) -> tuple[Any, Any, Any]:
        return self.a_km, self.e, self.i_deg

    def conditions(self, earth: Earth, name: str, r: Any, v: Any) -> Iterator[Condition]:
        a = orbits.semi_major_axis(earth, r, v)
        return _conditions(earth, f"{name}'s target", self.spans, a, 5e-3, lambda: (r, v))

    def misses(self, earth: Earth, name: str, end: Array) -> list[Miss]:
        a, e, i = orbits.elements_of(earth, end)
        elements = a / 1e3, e, np.degrees(i)
        return _misses(f"{name}'s target", self.spans, elements, (1e3, 0.05, "m"))


# Mean elements.
class Box(Table):
    mean_a_km: PositiveSpan | None = None
    mean_e: EccentricitySpan | None = None
    mean_i_deg: InclinationSpan | None = None

    @property
    def spans(self) -> tuple[Any, Any, Any]:
        return self.mean_a_km, self.mean_e, self.mean_i_deg

    def conditions(self, earth: Earth, name: str, r: Any, v: Any) -> Iterator[Condition]:
        a = orbits.mean_semi_major_axis(earth, r, v)
        return _conditions(
            earth, f"{name}'s mean", self.spans, a, 0.01, lambda: orbits.mean_state(earth, r, v)
        )

    def misses(self, earth: Earth, name: str, end: Array) -> list[Miss]:
        elements = orbits.mean_elements(earth, end)
        return _misses(f"{name}'s mean", self.spans, elements, (1.0, 1e-4, "km"))


def require_all(problem: Problem, conditions: Iterable[Condition]) -> None:
    for name, condition, tolerance, unit in conditions:
        problem.subject_to(condition, name=name, tolerance=tolerance, unit=unit)


def _conditions(
    earth: Earth,
    label: str,
    spans: tuple[Any, Any, Any],
    a: Any,
    a_tolerance: float,
    state: Callable[[], tuple[Any, Any]],
) -> Iterator[Condition]:
    """``state`` gives the position and velocity that have the e and i in question."""
    a_km, e, i_deg = spans
    if a_km:
        yield f"{label} a", ranges.within(a, (1e3 * a_km[0], 1e3 * a_km[1])), a_tolerance, "m"
    if e:
        yield f"{label} e", ranges.eccentricity_within(earth, *state(), e), 1e-9, ""
    if i_deg:
        yield f"{label} i", ranges.inclination_within(*state(), i_deg), 1e-7, "deg"


def _misses(
    label: str,
    spans: tuple[Any, Any, Any],
    elements: tuple[float, float, float],
    a_limit: tuple[float, float, str],
) -> list[Miss]:
    """A limit is the factor to a miss's unit, the miss that is accepted, and that unit."""
    limits = a_limit, (1.0, 1e-8, ""), (1.0, 1e-6, "deg")
    return [
        Miss(f"{label} {element}", factor * ranges.outside(value, span), allowed, unit)
        for element, value, span, (factor, allowed, unit) in zip(
            "aei", elements, spans, limits, strict=True
        )
        if span
    ]
