"""Solve a schedule of burns by the user's method, to the user's tolerance."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from problems.near_miss.burns import Burns, Motion
from problems.near_miss.chains import Chains, burn_name
from problems.near_miss.exchange import Schedule
from problems.near_miss.keys import OVERLAP
from transcription.numerics import polynomials
from transcription.numerics.curve import Curve
from transcription.results.record import PhaseSolution, Quantity, Series
from transcription.results.solution import Solution
from transcription.solve.search.solver import Solver

# An approach this near a zone is held.
TOUCHING = 1.002
# Two impulses this close stand for one between them, if that overlaps by no more than this.
TWINS, TWIN_OVERLAP = 0.02, 3 * OVERLAP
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
        found = solver(Chains(motion, burns, held).problem, mesh=mesh)
        stages += found.stages
        sizes = [found.parameter(burn_name(k)) for k in range(len(burns.owners))]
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
