"""Requirements that a case may give as one value or as a range."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from problems.astro import orbits
from problems.schema.tables import Earth
from transcription.statement.phase import Phase
from transcription.statement.problem import Problem


def within(value: Any, span: tuple[float, float]) -> Any:
    """The condition that it lies in the span: an equality, or two inequalities."""
    low, high = span
    return value == low if low == high else ca.vertcat(value >= low, value <= high)


def outside(value: float, span: tuple[float, float]) -> float:
    """Its distance from the span."""
    return max(span[0] - value, value - span[1], 0.0)


def as_time(span: tuple[float, float]) -> Any:
    """As a phase takes its duration: a number if it is fixed, and otherwise the range."""
    return span[0] if span[0] == span[1] else span


def end_together(problem: Problem, phases: Sequence[Phase], duration: tuple[float, float]) -> None:
    for phase in phases[1:] if duration[0] < duration[1] else []:
        problem.subject_to(
            phase.duration == phases[0].duration, name=f"{phase.name}'s duration", unit="s"
        )


def node_offset(problem: Problem, name: str, degrees: tuple[float, float]) -> Any:
    """In radians: a number, or a parameter if it has a range."""
    if degrees[0] == degrees[1]:
        return np.radians(degrees[0])
    return np.pi / 180 * problem.parameter(f"{name} raan_offset_deg", bounds=degrees)


def eccentricity_within(earth: Earth, r: Any, v: Any, span: tuple[float, float]) -> Any:
    """Smooth even at e = 0, where e has no derivative, and missed by about as much as e is."""
    components, (low, high) = orbits.eccentricity_components(earth, r, v), span
    if high == 0:
        return components == 0
    above, below = ((ca.sumsqr(components) - e**2) / (2 * (e or high)) for e in span)
    if low == high:
        return above == 0
    return ca.vertcat(above >= 0, below <= 0) if low else below <= 0


def inclination_within(r: Any, v: Any, degrees: tuple[float, float]) -> Any:
    """Smooth even on the equator, and missed by about as many degrees as i is."""
    normal, (low, high) = orbits.orbit_normal(r, v), np.radians(degrees)
    if degrees in ((0, 0), (180, 180)):
        return 180 / np.pi * normal[:2] == 0

    def beyond(i: float) -> Any:
        pole = 1.0 if i < np.pi / 2 else -1.0
        squared_chord = ca.sumsqr(normal - ca.DM([0, 0, pole]))
        wanted = np.sin(i) ** 2 + (np.cos(i) - pole) ** 2
        return 180 / np.pi * pole * (squared_chord - wanted) / (2 * np.sin(i))

    if low == high:
        return beyond(low) == 0
    rows = [beyond(low) >= 0] if degrees[0] > 0 else []
    return ca.vertcat(ca.SX(1), *rows, *([beyond(high) <= 0] if degrees[1] < 180 else []))
