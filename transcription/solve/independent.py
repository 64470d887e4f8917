"""Phases that have no bearing on each other, solved one at a time.

Together they would wait for the slowest at every stage, and share its small steps.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from scipy.sparse.csgraph import connected_components

from transcription.backends.solver import Run
from transcription.numerics.symbolic import Indices, column, dependence
from transcription.refine.loop import Polished
from transcription.solve import pipeline
from transcription.standard.iterate import Iterate, Trajectory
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
        own = np.flatnonzero(groups == group)
        rows = np.flatnonzero(groups[in_rows.argmax(axis=1)] == group)
        others = np.flatnonzero(groups[owners] != group).tolist()
        alone = replace(
            boundary,
            ends=column(segments[k].ends for k in own),
            cost=ca.substitute(boundary.cost, boundary.ends[others], guessed[others]) - base,
            rows=Rows([boundary.rows.items[i] for i in rows]),
        )
        parts.append(
            Part(replace(model, segments=[segments[k] for k in own], boundary=alone), own, rows)
        )
    return parts


def solve_each(run: Run, parts: list[Part], guess: Iterate) -> pipeline.Answer:
    trajectories, runs, answers, failures = list(guess.trajectories), [], [], []
    nodes_left = run.options.max_nodes
    for number, part in enumerate(parts):
        start = cold_start(part.model)
        # Each of the parts still to come is left half of an even share.
        kept = nodes_left * (len(parts) - 1 - number) // (2 * (len(parts) - number))
        own = run.aside(part.model, start.scales, max_nodes=max(nodes_left - kept, 10))
        reached = None
        try:
            answers.append(pipeline.from_cold(own, start, start.guess))
            reached = answers[-1].polished.iterate
            nodes_left -= sum(mesh.node_count for mesh in reached.meshes)
        except Unsolvable as failure:
            names = " and ".join(segment.system.name for segment in part.model.segments)
            failures.append((failure.status, f"in phase {names}, {failure.reason}"))
            reached = failure.iterate
        finally:  # In case it is stopped.
            _place(trajectories, part, reached or own.latest or start.guess)
            run.latest = replace(guess, trajectories=list(trajectories))
        runs.append(own)
    if failures:
        status = min(failures, key=lambda own: own[0] != "infeasible")[0]
        reason = "; ".join(reason for own, reason in failures if own == status)
        raise Unsolvable(status, reason, replace(guess, trajectories=trajectories))
    return _joined(run, parts, runs, answers, replace(guess, trajectories=trajectories), guess)


def _place(trajectories: list[Trajectory], part: Part, iterate: Iterate) -> None:
    for k, trajectory in zip(part.segments, iterate.trajectories, strict=True):
        trajectories[k] = trajectory


def _joined(
    run: Run,
    parts: list[Part],
    runs: list[Run],
    answers: list[pipeline.Answer],
    whole: Iterate,
    guess: Iterate,
) -> pipeline.Answer:
    """The parts' optima are the whole problem's, and are flown again as such."""
    segments = np.argsort(np.concatenate([part.segments for part in parts]))
    rows = np.argsort(np.concatenate([part.rows for part in parts]))
    segment_scales = [scales for own in runs for scales in own.scales.segments]
    run.model = replace(run.model, data=runs[0].model.data)
    run.scales = replace(
        run.scales,
        segments=[segment_scales[k] for k in segments],
        boundary_rows=np.concatenate([own.scales.boundary_rows for own in runs])[rows],
        cost=sum(own.scales.cost for own in runs),
    )
    found = [answer.polished for answer in answers]
    multipliers = np.zeros(len(rows))
    for part, own in zip(parts, found, strict=True):
        multipliers[part.rows] = own.iterate.boundary_multipliers
    base = _cost_at_ends(run.model.with_weight(TIE_BREAK_WEIGHT, 0.0), guess)
    run.latest = replace(
        whole,
        cost=base + sum(own.iterate.cost for own in found),
        objective=_cost_at_ends(run.model, guess) + sum(own.iterate.objective for own in found),
        boundary_multipliers=multipliers,
        parameter_multipliers=np.zeros(0),
    )
    polished = Polished(
        run.latest,
        max(own.error for own in found),
        float(np.average([own.gap for own in found], weights=[own.scales.cost for own in runs])),
        max(found, key=lambda own: own.error * bool(own.obstacle)).obstacle,
    )
    relaxed = base + sum(
        own.polished.iterate.cost if own.relaxed_cost is None else own.relaxed_cost
        for own in answers
    )
    is_rounded = any(own.relaxed_cost is not None for own in answers)
    flown = pipeline.flown(run, polished, may_insert=not is_rounded)
    return replace(flown, relaxed_cost=relaxed if is_rounded else None)


def _cost_at_ends(model: Model, iterate: Iterate) -> float:
    return float(model.boundary.evaluate.once(iterate.ends, iterate.parameters, model.data)[0][0])
