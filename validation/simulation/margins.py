"""The wider zones that a closed loop aims at, so that its errors stay outside the real ones.

This is constraint tightening: Richards and How, "Robust variable horizon model predictive control
for vehicle maneuvering", International Journal of Robust and Nonlinear Control, 2006.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from problems.limits.fleet import Zones, own_part
from problems.plans.distances import Approaches
from problems.schema.conditions import Errors
from transcription.numerics.symbolic import Array
from transcription.solve.guidance import Orders, Steps
from transcription.statement.problem import Problem

# Standard deviations of a pair's drift between two solves.
SIGMAS = 3.0
# As shares of a zone: for the path between nodes, and the most that is added in all.
LEAST_SHARE, GREATEST_SHARE = 0.005, 0.25
# A pair that the plan keeps this many wider zones apart needs no constraint.
FAR = 2.0


@dataclass(frozen=True, eq=False)
class Margin:
    errors: Errors
    interval: float
    planned: Approaches
    """Of the plan, flown without errors."""
    delta_v: float
    """The most that one spacecraft spends on it."""
    straying: float
    """The mean speed at which that flight leaves the model's."""

    def widened(self, zone: float) -> float:
        errors = self.errors
        slip = np.hypot(errors.thrust_fraction, np.radians(errors.pointing_deg)) * self.delta_v
        speed = np.linalg.norm([errors.velocity_m_s, slip / 2, self.straying / 2])
        drift = SIGMAS * 2**0.5 * np.hypot(errors.position_m, speed * self.interval)
        return float(zone + min(LEAST_SHARE * zone + drift, GREATEST_SHARE * zone))

    def zones(self, keep_out: float | None) -> Zones:
        """None is so wide that its pair could not arrive."""
        if not keep_out:
            return {}
        wide, planned = self.widened(keep_out), self.planned
        rooms = np.clip((keep_out + planned.last) / 2, keep_out, wide)
        return {
            pair: float(room)
            for pair, room, least in zip(planned.pairs, rooms, planned.least[:, 0], strict=True)
            if least < FAR * wide
        }


def members_of(problem: Problem, names: list[str]) -> dict[str, list[str]]:
    """The spacecraft of each phase that several share."""
    found = {
        phase.name: [n for n in names if any(s.startswith(f"{n}: ") for s in phase._states)]
        for phase in problem._phases
        if phase.name not in names
    }
    return {title: group for title, group in found.items() if group}


def by_phase(states: Mapping[str, Array], groups: Mapping[str, list[str]]) -> dict[str, Array]:
    shared = {title: np.concatenate([states[n] for n in group]) for title, group in groups.items()}
    return {**states, **shared}


def by_spacecraft(orders: Orders, groups: Mapping[str, list[str]]) -> Orders:
    own = {
        name: Steps(steps.edges, own_part(steps.controls, name, groups[title]))
        for title, steps in orders.phases.items()
        for name in groups.get(title, ())
    }
    return replace(orders, phases=own | orders.phases)
