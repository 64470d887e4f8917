"""A schedule of burns as a problem, which the user's method solves to the user's tolerance.

In one phase for all, each satellite's switches would cut the arcs of every other. Here each has
its own chain of phases, cut where its burns begin and end and where it touches a zone. The unknowns
are the sizes of the burns, and the zones are their tangents at those instants.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from problems.near_miss import dynamics
from problems.near_miss.burns import Burns, Instants, Motion
from problems.near_miss.exchange import Schedule
from problems.near_miss.keys import OVERLAP
from transcription.numerics import polynomials
from transcription.numerics.curve import Curve
from transcription.numerics.symbolic import Array
from transcription.results.record import PhaseSolution, Quantity, Series
from transcription.results.solution import Solution
from transcription.solve.search.solver import Solver
from transcription.statement.phase import Phase
from transcription.statement.problem import Problem

# An approach this near a zone is held. Instants this close, in 1/n, are one.
TOUCHING, SAME_TIME = 1.002, 1e-8
# Two impulses this close stand for one between them, if that overlaps by no more than this.
TWINS, TWIN_OVERLAP = 0.02, 3 * OVERLAP
# The end conditions have this much room, in zones, since burns on their limits may leave no other.
END_ROOM = 1e-7
# Over a phase this long, in 1/n, one Radau interval errs by much less than that room.
LONGEST_PHASE = 1.5
MAX_ROUNDS = 4
LONGEST = "the plan takes the longest time that is allowed, and a shorter one may cost less"


def solve_schedule(solver: Solver, motion: Motion, schedule: Schedule) -> Solution:
    """A solution of any status, as one phase named as in the general statement."""
    burns = _joined(motion, schedule.burns)
    held = schedule.held[schedule.forces > 0] + motion.approaches(burns, TOUCHING, burns.ends)
    solver, stages = replace(solver, start=None), []
    options = solver.options
    is_default = options.method == "radau" and not (options.mesh or options.degree)
    mesh = 1 if is_default else options.mesh
    for _ in range(MAX_ROUNDS):
        found = solver(_Chains(motion, burns, held).problem, mesh=mesh)
        stages += found.stages
        sizes = [found.parameter(_label(k)) for k in range(len(burns.owners))]
        solved = replace(burns, changes=np.sign(burns.changes) * sizes / motion.cluster.fuel_unit)
        # Among equally good sizes, IPOPT may choose some that bring another pair too near.
        entering = motion.approaches(solved, 1 - 1.5 * TWIN_OVERLAP, held.times)
        if found.status != "solved" or not len(entering.times):
            break
        held += entering
    return replace(
        found,
        warnings=found.warnings + [LONGEST] * (not motion.cluster.is_longest_best),
        phases={"main": _as_one_phase(motion, found, solved)},
        parameters={},
        stages=stages,
        findings=_multipliers(motion, schedule),
        _discrete=None,
    )


def _label(k: int) -> str:
    return f"burn {k + 1}"


def _joined(motion: Motion, burns: Burns) -> Burns:
    """With burns that go on at the same thrust made one, and twin impulses too."""
    k = 0
    while k + 1 < len(burns.owners):
        two = burns[np.array([k, k + 1])]
        first, change, apart = two[:1], two.changes.sum(keepdims=True), two.begins[1] - two.ends[0]
        if motion.cluster.has_impulses:
            time = np.abs(two.changes) @ two.begins / np.abs(two.changes).sum(keepdims=True)
            one = Burns(first.owners, time, time, change)
            is_one = apart < TWINS and two.changes.prod() > 0 and motion.may_thrust(time).all()
        else:
            one = Burns(first.owners, first.begins, two.ends[1:], change)
            is_one = apart == 0 and math.isclose(*two.changes / two.widths)
        if is_one and two.owners[0] == two.owners[1]:
            trial = burns[np.delete(np.arange(len(burns.owners)), [k, k + 1])] + one
            if apart == 0 or not len(motion.approaches(trial, 1 - TWIN_OVERLAP, two.ends).times):
                burns = trial
                continue
        k += 1
    return burns


class _Chains:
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
                _label(k), bounds=(0, most), guess=unit * burn.fuel, scale=most or unit * burns.fuel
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
            offset = phase.state(name, 4, guess=0, scale=scale)
            phase.dynamics({name: dynamics.rates(n, offset, thrust)})
            self.problem.subject_to(
                phase.initial(offset) == offsets[-1] + ca.vertcat(0, 0, 0, kick)
            )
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


def _as_one_phase(motion: Motion, found: Solution, burns: Burns) -> PhaseSolution:
    cluster, n = motion.cluster, motion.cluster.mean_motion_rad_s
    series: dict[Quantity, dict[str, Series]] = {
        kind: {}
        for kind in ("states", "controls", "costates", "switching_functions", "multipliers")
    }
    switches, impulses, hamiltonians = {}, {}, []
    for owner in np.unique(burns.owners):
        name, own = cluster.spacecraft[owner].name, burns[burns.owners == owner]
        state, control = f"{name} offset", f"{name} thrust"
        chain = [phase for phase in found.phases.values() if state in phase.series["states"]]
        for kind in ("states", "costates"):
            if state in chain[0].series[kind]:
                curves = [phase.series[kind][state].curve for phase in chain]
                series[kind][state] = Series(Curve.joined(curves))
        if chain[0].hamiltonian:
            hamiltonians.append(Curve.joined([p.hamiltonian.curve for p in chain if p.hamiltonian]))
        kicks, steps = own[own.widths == 0], own[own.widths > 0]
        edges = np.unique(np.r_[0, steps.begins, steps.ends, motion.duration])
        levels = np.zeros((len(edges) - 1, 1, 1))
        levels[np.searchsorted(edges, steps.begins), 0, 0] = steps.changes / steps.widths
        series["controls"][control] = Series(Curve(edges / n, cluster.acceleration_unit * levels))
        switches[control] = (edges[1:-1] / n).tolist()
        if cluster.has_impulses:
            changes = cluster.fuel_unit * kicks.changes[:, None]
            impulses[control] = list(zip((kicks.begins / n).tolist(), changes, strict=True))
    return PhaseSolution(
        0.0, motion.duration / n, series, [], switches, impulses, _sum_of(hamiltonians)
    )


def _sum_of(curves: list[Curve]) -> Series | None:
    if not curves:
        return None
    edges = np.unique(np.concatenate([curve.edges for curve in curves]))
    nodes = polynomials.gauss_nodes(max(curve.coefficients.shape[1] for curve in curves))
    times = edges[:-1, None] + np.diff(edges)[:, None] * nodes
    total = np.sum([curve(times.ravel()) for curve in curves], axis=0)
    return Series(Curve.through(edges, nodes, total.reshape(*times.shape, 1)))


def _multipliers(motion: Motion, schedule: Schedule) -> dict[str, Any]:
    """Those of the last programme, which had every burn to choose from. In m/s for each zone."""
    cluster, held = motion.cluster, schedule.held
    names, unit = [satellite.name for satellite in cluster.spacecraft], cluster.fuel_unit
    tangents = [
        {
            "pair": [names[held.firsts[k]], names[held.seconds[k]]],
            "time_s": float(held.times[k] / cluster.mean_motion_rad_s),
            "normal": schedule.normals[k].tolist(),
            "multiplier": float(unit * schedule.forces[k]),
        }
        for k in np.flatnonzero(schedule.forces > 0)
    ]
    ends = dict(zip(names, (unit * schedule.end_forces).tolist(), strict=True))
    return {"tangents": tangents, "end_multipliers": ends}
