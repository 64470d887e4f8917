"""Phases that have no bearing on each other, solved one at a time.

Together they would wait for the slowest at every stage, and share its small steps.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from scipy.sparse.csgraph import connected_components

from transcription.backends.solver import NlpSolver
from transcription.numerics.symbolic import Indices, column, dependence
from transcription.refine.loop import Refined
from transcription.refine.step import ArcSearch
from transcription.solve.outcome import Outcome
from transcription.solve.roads import road_of
from transcription.solve.steps import refly
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import nodes_in
from transcription.standard.model import TIE_BREAK_WEIGHT, Model, Rows
from transcription.start.coarse import Unsolvable
from transcription.start.guesses import cold_start


@dataclass(frozen=True, eq=False)
class Part:
    model: Model
    """Its cost at the ends is counted from that of the guess."""
    segments: Indices
    rows: Indices


def parts_of(model: Model, guess: Iterate) -> list[Part]:
    """Empty if the problem does not come apart."""
    segments, boundary = model.segments, model.boundary
    if (
        len(segments) == 1
        or len(model.parameters)
        or any(segment.previous is not None for segment in segments)
    ):
        return []
    owners = np.repeat(np.arange(len(segments)), [segment.ends.numel() for segment in segments])
    members = (owners[:, None] == np.arange(len(segments))).astype(float)
    in_rows = dependence(boundary.rows.expression, boundary.ends) @ members
    in_cost = members.T @ dependence(ca.gradient(boundary.cost, boundary.ends), boundary.ends)
    count, groups = connected_components(in_rows.T @ in_rows + in_cost @ members, directed=False)
    if count == 1 or not np.isfinite(_cost_at_ends(model, guess)):
        return []
    parts, guessed = [], ca.SX(guess.ends)
    base = ca.substitute(boundary.cost, boundary.ends, guessed)
    for group in range(count):
        inside = np.flatnonzero(groups == group)
        rows = np.flatnonzero(groups[in_rows.argmax(axis=1)] == group)
        others = np.flatnonzero(groups[owners] != group).tolist()
        alone = replace(
            boundary,
            ends=column(segments[k].ends for k in inside),
            cost=ca.substitute(boundary.cost, boundary.ends[others], guessed[others]) - base,
            rows=Rows([boundary.rows.items[i] for i in rows]),
        )
        parts.append(
            Part(
                replace(model, segments=[segments[k] for k in inside], boundary=alone), inside, rows
            )
        )
    return parts


def solve_each(solver: NlpSolver, parts: list[Part], guess: Iterate) -> Outcome:
    whole, found, failures, others = guess, [], [], []
    nodes_left = solver.options.max_nodes
    for number, part in enumerate(parts):
        start = cold_start(part.model)
        # Each of the parts still to come is left half of an even share.
        kept = nodes_left * (len(parts) - 1 - number) // (2 * (len(parts) - number))
        branch = solver.branch(part.model, start.scales, max_nodes=max(nodes_left - kept, 10))
        reached = None
        try:
            outcome = road_of(solver.options).from_cold(branch, start, start.guess)
            found.append(outcome.answer.refined)
            others += outcome.others
            reached = found[-1].iterate
            nodes_left -= nodes_in(reached.meshes)
        except Unsolvable as failure:
            names = " and ".join(segment.system.name for segment in part.model.segments)
            failures.append((failure.status, f"in phase {names}, {failure.reason}"))
            reached = failure.iterate
        finally:  # In case it is stopped.
            whole = _with_part(whole, part, reached or branch.log.latest or start.guess)
            solver.log.keep(whole)
    if failures:
        worst = min((status for status, _ in failures), key=lambda status: status != "infeasible")
        reason = "; ".join(reason for status, reason in failures if status == worst)
        raise Unsolvable(worst, reason, whole)
    return Outcome(refly(_joined(solver, parts, found, whole, guess)), others)


def _with_part(whole: Iterate, part: Part, iterate: Iterate) -> Iterate:
    trajectories = list(whole.trajectories)
    for k, trajectory in zip(part.segments, iterate.trajectories, strict=True):
        trajectories[k] = trajectory
    return replace(whole, trajectories=trajectories)


def _joined(
    solver: NlpSolver, parts: list[Part], found: list[Refined], whole: Iterate, guess: Iterate
) -> Refined:
    """The parts' optima as the whole problem's."""
    model = replace(solver.model, data=found[0].solver.model.data)
    scales = [refined.solver.scales for refined in found]
    segments = np.argsort(np.concatenate([part.segments for part in parts]))
    rows = np.argsort(np.concatenate([part.rows for part in parts]))
    segment_scales = [sizes for part in scales for sizes in part.segments]
    joined = replace(
        solver.scales,
        segments=[segment_scales[k] for k in segments],
        boundary_rows=np.concatenate([part.boundary_rows for part in scales])[rows],
        cost=sum(part.cost for part in scales),
    )
    multipliers = np.zeros(len(rows))
    for part, refined in zip(parts, found, strict=True):
        multipliers[part.rows] = refined.iterate.boundary_multipliers
    base = _cost_at_ends(model.with_weight(TIE_BREAK_WEIGHT, 0.0), guess)
    iterate = replace(
        whole,
        cost=base + sum(part.iterate.cost for part in found),
        objective=_cost_at_ends(model, guess) + sum(part.iterate.objective for part in found),
        boundary_multipliers=multipliers,
        parameter_multipliers=np.zeros(0),
    )
    solver.log.keep(iterate)
    relaxed = [
        part.iterate.cost if part.relaxed_cost is None else part.relaxed_cost for part in found
    ]
    is_rounded = any(part.relaxed_cost is not None for part in found)
    return Refined(
        replace(solver, model=model, scales=joined),
        iterate,
        max(part.error for part in found),
        float(np.average([part.gap for part in found], weights=[part.cost for part in scales])),
        ArcSearch(may_insert=not is_rounded),
        max(found, key=lambda part: part.error * bool(part.obstacle)).obstacle,
        base + sum(relaxed) if is_rounded else None,
    )


def _cost_at_ends(model: Model, iterate: Iterate) -> float:
    return float(model.boundary.evaluate.once(iterate.ends, iterate.parameters, model.data)[0][0])
