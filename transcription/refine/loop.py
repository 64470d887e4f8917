"""The loop that makes an answer exact: solve, estimate, then refine and mend the arcs."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from transcription.arcs.edits import edited, shrunk_arcs
from transcription.arcs.primer import Proposal, is_throttled, propose
from transcription.arcs.structure import is_bang_bang
from transcription.arcs.switching import SignViolation, find_sign_violations, with_best_steering
from transcription.backends.solver import NotConverged, Run
from transcription.refine.hp import Errors, estimate, refined
from transcription.refine.trust_region import TrustRegion
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.scales import SENSITIVE, amplification

MAX_ROUNDS = 60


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
    if run.scheme.is_explicit:  # A step's error does not cancel in the cost, as collocation's does.
        tolerance /= min(max(amplification(guess, run.scales) / SENSITIVE, 1.0), 100.0)
    visits: Counter[bytes] = Counter()
    crossed: set[bytes] = set()
    best: Polished | None = None
    region, adviser = TrustRegion(run), _Adviser(run, may_insert)
    is_rough = False  # Beside a state's limit signs are unsure, and following them gained nothing.
    is_futile = False  # The last new arcs gained nothing.
    for _ in range(MAX_ROUNDS):
        try:
            iterate = guess if is_solved and best is None else region.solve(name, meshes, guess)
        except NotConverged:
            if best is None:
                raise
            if name not in ("insert arcs", "replan arcs"):
                return replace(best, obstacle="IPOPT failed on a finer mesh")
            iterate, region = best.iterate, TrustRegion(run)
            meshes, may_insert = iterate.meshes, may_insert and name != "insert arcs"
        if name == "replan arcs" and best:
            saved = (best.iterate.objective - iterate.objective) / run.scales.cost
            run.may_propose = saved > 0.01 * run.least_gain
            if saved <= 0:
                iterate, meshes = best.iterate, best.iterate.meshes
        shrunk = list(map(shrunk_arcs, run.model.segments, meshes, iterate.meshes))
        errors, faults = _assess(run, iterate)
        if name == "insert arcs" and best:
            gained = abs(best.iterate.objective - iterate.objective) / run.scales.cost
            is_rough |= _is_limited(iterate) and gained < 10 * run.options.tolerance
            is_futile = gained < 10 * run.least_gain
        if is_rough:
            faults = [[] for _ in faults]
        error = max(float(own.size.max()) for own in errors)
        best = Polished(iterate, error, sum(fault.gain for own in faults for fault in own))
        # Damping leaves small wrong signs of its own.
        if best.gap > 1e-5 * region.is_binding and (proposal := adviser.better_than(best, faults)):
            name, meshes, guess = "replan arcs", proposal.meshes, steer(run, proposal.guess, True)
            continue
        # Its cells can hide a small gain, so new arcs are tried before it is believed.
        if adviser.gap < best.gap and is_futile:
            best, faults = replace(best, gap=adviser.gap), [[] for _ in faults]
        is_unsettled = region.is_binding or any(map(np.any, shrunk))

        # A sign is only as good as the costates, so small faults wait for a finer mesh.
        worth = max(run.least_gain, 0.1 * error if error > tolerance else 0.0)
        faults = [[fault for fault in own if fault.gain > worth] for own in faults]
        structure = b"|".join(mesh.levels.tobytes() for mesh in iterate.meshes)
        visits[structure] += any(faults) and not is_unsettled
        if not may_insert or visits[structure] > 2 or is_unsettled:
            faults = [[] for _ in faults]
        # A gross error spoils the estimates of its neighbours.
        above = max(tolerance, 1e-4 * error * (error > 1e-2), 1e-4 * is_unsettled)
        finer = [
            refined(mesh, own, run.scheme, tolerance, above)
            for mesh, own in zip(iterate.meshes, errors, strict=True)
        ]
        meshes = [
            edited(run.model, *own, structure not in crossed)
            for own in zip(
                run.model.segments, iterate.trajectories, finer, faults, shrunk, strict=True
            )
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


class _Adviser:
    """Asks the linear problem for better arcs, until it has none."""

    def __init__(self, run: Run, may_insert: bool) -> None:
        self._run, self._may_insert = run, may_insert
        self.gap = np.inf
        """What it says that any other arcs could gain. Flat switching functions claim far more."""

    def better_than(self, polished: Polished, faults: list[list[SignViolation]]) -> Proposal | None:
        run, iterate = self._run, polished.iterate
        worth = 10 * run.least_gain
        if not (
            self._may_insert and run.may_propose and worth < polished.gap and self.gap == np.inf
        ):
            return None
        is_apt = is_bang_bang(run.model, iterate.meshes, iterate) and is_throttled(run.model)
        proposal = propose(run.model, iterate, run.scales, faults) if is_apt else None
        if proposal is None:
            run.may_propose = not is_apt
            return None
        if proposal.gain < 10 * worth:  # What is left afterwards is less, so it need not be asked.
            self.gap = max(proposal.gain, 0.0)
        return proposal if proposal.gain > worth else None


def steer(run: Run, iterate: Iterate, everywhere: bool = False) -> Iterate:
    parts = zip(run.model.segments, iterate.trajectories, run.scales.segments, strict=True)
    trajectories = [
        with_best_steering(run.model, segment, trajectory, iterate.parameters, own, everywhere)
        for segment, trajectory, own in parts
    ]
    return replace(iterate, trajectories=trajectories)


def _assess(run: Run, iterate: Iterate) -> tuple[list[Errors], list[list[SignViolation]]]:
    segments = [
        (run.model, segment, trajectory, iterate.parameters, scales, run.scales.cost)
        for segment, trajectory, scales in zip(
            run.model.segments, iterate.trajectories, run.scales.segments, strict=True
        )
    ]
    return [estimate(*segment) for segment in segments], [
        find_sign_violations(*segment) for segment in segments
    ]


def _is_limited(iterate: Iterate) -> bool:
    return any(
        trajectory.duals is not None and trajectory.duals.is_limited.any()
        for trajectory in iterate.trajectories
    )
