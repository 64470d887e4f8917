"""A schedule of burns as a problem.

In one phase for all, each satellite's switches would cut the arcs of every other. Here each has
its own chain of phases, cut where its burns begin and end and where it touches a zone. The unknowns
are the sizes of the burns, and the zones are their tangents at those instants.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from problems.near_miss import dynamics
from problems.near_miss.burns import Burns, Instants, Motion
from problems.near_miss.keys import OVERLAP
from transcription.numerics.symbolic import Array, entries
from transcription.statement.phase import Phase
from transcription.statement.problem import Problem

# Instants this close, in 1/n, are one.
SAME_TIME = 1e-8
# The end conditions have this much room, in zones, since burns on their limits may leave no other.
END_ROOM = 1e-7
# Over a phase this long, in 1/n, one Radau interval errs by much less than that room.
LONGEST_PHASE = 1.5


def burn_name(k: int) -> str:
    return f"burn {k + 1}"


class Chains:
    def __init__(self, motion: Motion, burns: Burns, held: Instants) -> None:
        self._motion, self._cluster = motion, motion.cluster
        self._phases: list[Phase] = []
        self._offsets: dict[int, tuple[Array, list[Any]]] = {}
        self._fuel: Any = 0
        for owner in np.unique(burns.owners):
            touches = held.times[(held.firsts == owner) | (held.seconds == owner)]
            self._add_chain(int(owner), burns, touches)
        self._add_tangents(burns, held)
        self.problem.minimize(self._fuel)

    @property
    def problem(self) -> Problem:
        assert isinstance(self._phases[0], Problem)
        return self._phases[0]

    def _add_phase(self, name: str, begin: float, end: float) -> Phase:
        n, add = self._cluster.mean_motion_rad_s, self.problem.phase if self._phases else Problem
        self._phases.append(add(name=name, duration=(end - begin) / n, start_time=begin / n))
        return self._phases[-1]

    def _add_chain(self, owner: int, burns: Burns, touches: Array) -> None:
        cluster, duration = self._cluster, self._motion.duration
        n, satellite = cluster.mean_motion_rad_s, cluster.spacecraft[owner]
        (own,) = np.nonzero(burns.owners == owner)
        cuts = np.unique(np.r_[0, burns.begins[own], burns.ends[own], touches, duration])
        cuts = cuts[np.r_[np.diff(cuts) > SAME_TIME, True]]
        cuts[0], name = 0.0, f"{satellite.name} offset"
        parts = (
            np.linspace(a, b, math.ceil((b - a) / LONGEST_PHASE) + 1) for a, b in pairwise(cuts)
        )
        cuts = np.unique(np.concatenate(list(parts)))
        scale = cluster.keep_out_m.radial * np.array([1, 2, n, 2 * n])
        phases = [
            self._add_phase(f"{satellite.name} {k + 1}", *span)
            for k, span in enumerate(pairwise(cuts))
        ]
        thrusts: list[Any] = [0] * len(phases)
        kicks: list[Any] = [0] * len(cuts)
        for k in own.tolist():
            burn, unit = burns[np.array([k])], cluster.fuel_unit
            most = None if cluster.has_impulses else unit * cluster.thrust_limit * burn.widths[0]
            size = self.problem.parameter(
                burn_name(k),
                bounds=(0, most),
                guess=unit * burn.fuel,
                scale=most or unit * burns.fuel,
            )
            first, last = (np.abs(cuts - time).argmin() for time in (burn.begins, burn.ends))
            change = np.sign(burn.changes[0]) * size
            if first == last:
                kicks[first] += change
                self._fuel += size
            for j in range(first, last):
                thrusts[j] = change * n / (cuts[last] - cuts[first])
                self._fuel += phases[j].integral(size * n / (cuts[last] - cuts[first]))
        offsets = [ca.SX(4, 1)]
        for phase, thrust, kick in zip(phases, thrusts, kicks, strict=False):
            start = offsets[-1] + ca.vertcat(0, 0, 0, kick)
            # What is given needs no row, whose size the flight would have to measure.
            given = [float(part) if part.is_constant() else None for part in entries(start)]
            offset = phase.state(name, 4, initial=given, guess=0, scale=scale)
            phase.dynamics({name: dynamics.rates(n, offset, thrust)})
            if linked := [k for k, value in enumerate(given) if value is None]:
                self.problem.subject_to(phase.initial(offset)[linked] == start[linked])
            offsets.append(phase.final(offset))
        self._offsets[owner] = cuts, offsets
        ends = dynamics.end_conditions(n, offsets[-1] + ca.vertcat(0, 0, 0, kicks[-1]))
        misses = ca.vertcat(*ends) / cluster.keep_out_m.radial - self._motion.needs[owner]
        self.problem.subject_to(
            ca.logic_and(misses >= -END_ROOM, misses <= END_ROOM),
            name=f"{satellite.name}'s final ellipse",
            tolerance=1e-6,
        )

    def _add_tangents(self, burns: Burns, held: Instants) -> None:
        cluster, gaps = self._cluster, self._motion.gaps(burns, held)
        coasting, separations = self._motion.coasting_gaps(held), np.linalg.norm(gaps, axis=1)
        for k, (first, second, time) in enumerate(zip(*vars(held).values(), strict=True)):
            moved = (self._offset(first, time) - self._offset(second, time)) / cluster.zone
            if not moved.is_constant():
                names = cluster.spacecraft[first].name, cluster.spacecraft[second].name
                self.problem.subject_to(
                    ca.dot(coasting[k] + moved, gaps[k] / separations[k])
                    >= min(separations[k], 1 - OVERLAP) - END_ROOM,
                    name=f"the separation of {names[0]} and {names[1]}, {k + 1}",
                    tolerance=2 * OVERLAP,
                )

    def _offset(self, owner: int, time: float) -> ca.SX:
        if owner not in self._offsets:
            return ca.SX(2, 1)
        cuts, offsets = self._offsets[owner]
        return offsets[np.abs(cuts - time).argmin()][:2]
