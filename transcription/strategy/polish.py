"""The loop that makes an answer exact: solve, estimate, then refine and mend the arcs."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from transcription.iterate import Iterate, Track
from transcription.mesh import FREE, HIGH, LOW, Mesh
from transcription.model import Leg, Model
from transcription.nlp.layout import shortest_arcs
from transcription.strategy.refinement import Errors, estimate, refined
from transcription.strategy.run import NotConverged, Run
from transcription.strategy.schedule import (
    SHORTEST_ARC,
    Schedule,
    mesh_for,
    schedule_of,
    with_switches_crossed,
)
from transcription.strategy.switching import (
    Fault,
    find_faults,
    with_arcs_inserted,
    with_best_steering,
)
from transcription.strategy.trust_region import TrustRegion
from transcription.symbolic import Mask

MAX_ROUNDS = 60
# An arc below this share of its leg that still shrinks as fast as it may is dropped.
VANISHING_ARC = 3e-5


@dataclass(frozen=True, eq=False)
class Polished:
    iterate: Iterate
    error: float
    """The largest error in an interval."""
    gap: float
    """What arcs that are still missing could gain, as a share of the cost's scale."""
    obstacle: str = ""
    """Why the error is above the tolerance, if it is."""


def polish(
    run: Run,
    name: str,
    meshes: list[Mesh],
    guess: Iterate,
    tolerance: float,
    may_insert: bool = True,
    is_solved: bool = False,
) -> Polished:
    """``is_solved`` says that the guess is already the solution on these meshes."""
    tolerance *= run.scheme.caution
    visits: Counter[bytes] = Counter()
    crossed: set[bytes] = set()
    best: Polished | None = None
    region, is_rough = TrustRegion(run), False
    for _ in range(MAX_ROUNDS):
        try:
            iterate = guess if is_solved and best is None else region.solve(name, meshes, guess)
        except NotConverged:
            if best is None:
                raise
            if name != "insert arcs":
                return replace(best, obstacle="IPOPT failed on a finer mesh")
            iterate, may_insert, region = best.iterate, False, TrustRegion(run)
            meshes = iterate.meshes
        shrunk = list(map(_shrunk_arcs, run.model.legs, meshes, iterate.meshes))
        is_unsettled = region.is_binding or any(map(np.any, shrunk))
        errors, faults = _assess(run, iterate)
        if name == "insert arcs" and best and _is_limited(iterate):
            is_rough |= (
                abs(best.iterate.objective - iterate.objective)
                < 10 * run.options.tolerance * run.scales.cost
            )
        if (
            is_rough
        ):  # Beside a state's limit the signs are unsure, and following them gained nothing.
            faults = [[] for _ in faults]
        error = max(float(own.size.max()) for own in errors)
        best = Polished(iterate, error, sum(fault.gain for own in faults for fault in own))

        # A sign is only as good as the costates, so small faults wait for a finer mesh.
        worth = max(run.least_gain, 0.1 * error if error > tolerance else 0.0)
        faults = [[fault for fault in own if fault.gain > worth] for own in faults]
        structure = b"|".join(mesh.levels.tobytes() for mesh in iterate.meshes)
        visits[structure] += any(faults) and not is_unsettled
        if not may_insert or visits[structure] > 2 or is_unsettled:
            faults = [[] for _ in faults]
        above = max(tolerance, 1e-4 * error, 1e-4 * is_unsettled)
        finer = [
            refined(mesh, own, run.scheme, tolerance, above)
            for mesh, own in zip(iterate.meshes, errors, strict=True)
        ]
        meshes = [
            _mended(run.model, *own, structure not in crossed)
            for own in zip(run.model.legs, iterate.tracks, finer, faults, shrunk, strict=True)
        ]
        is_mended = any(a is not b for a, b in zip(meshes, finer, strict=True))
        if is_mended and not any(faults):
            crossed.add(structure)  # If it comes back, its switches belong together.
        if error <= tolerance and not is_mended and not is_unsettled:
            return best
        if sum(mesh.node_count for mesh in meshes) > run.options.max_nodes:
            return replace(
                best,
                obstacle=f"a finer mesh would pass the budget of {run.options.max_nodes} nodes",
            )
        name = (
            "insert arcs"
            if any(faults)
            else "mend arcs"
            if is_mended
            else "move arcs"
            if is_unsettled
            else "refine"
        )
        guess = steer(run, iterate) if any(faults) else iterate
    assert best is not None
    return replace(best, obstacle=f"the mesh had not settled after {MAX_ROUNDS} rounds")


def steer(run: Run, iterate: Iterate, everywhere: bool = False) -> Iterate:
    parts = zip(run.model.legs, iterate.tracks, run.scales.legs, strict=True)
    tracks = [
        with_best_steering(run.model, leg, track, iterate.parameters, own, everywhere)
        for leg, track, own in parts
    ]
    return replace(iterate, tracks=tracks)


def _assess(run: Run, iterate: Iterate) -> tuple[list[Errors], list[list[Fault]]]:
    legs = [
        (run.model, leg, track, iterate.parameters, scales, run.scales.cost)
        for leg, track, scales in zip(run.model.legs, iterate.tracks, run.scales.legs, strict=True)
    ]
    return [estimate(*leg) for leg in legs], [find_faults(*leg) for leg in legs]


def _is_limited(iterate: Iterate) -> bool:
    return any(track.duals is not None and track.duals.is_limited.any() for track in iterate.tracks)


def _shrunk_arcs(leg: Leg, before: Mesh, after: Mesh) -> Mask:
    """Those that shrank as fast as they may."""
    return np.asarray(np.diff(after.arc_edges) < 1.2 * shortest_arcs(leg, before))


def _mended(
    model: Model,
    leg: Leg,
    track: Track,
    mesh: Mesh,
    faults: list[Fault],
    shrunk: Mask,
    may_cross: bool,
) -> Mesh:
    """The mesh without collapsed arcs and with the missing ones; the same mesh if all is well."""
    if not mesh.has_arcs:
        return mesh
    lengths = np.diff(mesh.arc_edges)
    if (
        may_cross
        and (crossed := with_switches_crossed(leg, mesh, shrunk | (lengths <= SHORTEST_ARC)))
        is not mesh
    ):
        mesh, shrunk = crossed, shrunk & (crossed.levels == mesh.levels).all(axis=1)
        lengths = np.diff(mesh.arc_edges)
    shortest = np.where(shrunk, VANISHING_ARC, SHORTEST_ARC)
    schedule = schedule_of(leg, mesh, shortest)
    pinned = _with_saturation_pinned(model, leg, track, schedule)
    if not faults and pinned is schedule and (lengths > shortest).all():
        return mesh
    return mesh_for(with_arcs_inserted(pinned, faults, leg.system), mesh)


def _with_saturation_pinned(model: Model, leg: Leg, track: Track, schedule: Schedule) -> Schedule:
    """Where a free control lies on a bound for a whole interval, that becomes an arc."""
    mesh, bounds = track.mesh, model.limits(leg.system.controls.bounds)
    for j in list(schedule):
        if np.isfinite(bounds[:, j]).all():
            for level, bound in zip((LOW, HIGH), bounds[:, j], strict=True):
                is_on = np.abs(track.controls.means[:, j] - bound) <= 1e-6 * np.ptp(bounds[:, j])
                is_on &= (mesh.levels[mesh.arcs, j] == FREE) & (mesh.widths > SHORTEST_ARC)
                for k in np.flatnonzero(is_on):
                    schedule = {
                        **schedule,
                        j: schedule[j].painted(mesh.edges[k], mesh.edges[k + 1], level),
                    }
    return schedule
