"""Phases that have no bearing on each other, solved one at a time.

Together they would wait for the slowest at every stage, and share its small steps.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from scipy.sparse.csgraph import connected_components

from transcription.iterate import Iterate, Track
from transcription.model import TIE_BREAK_WEIGHT, Model, Rows
from transcription.strategy import course
from transcription.strategy.cold_start import cold_start
from transcription.strategy.polish import Polished
from transcription.strategy.relaxation import Unsolvable
from transcription.strategy.run import Run
from transcription.symbolic import Indices, column, dependence


@dataclass(frozen=True, eq=False)
class Part:
    model: Model
    """Its cost at the ends is counted from that of the guess."""
    legs: Indices
    rows: Indices


def parts_of(model: Model, guess: Iterate) -> list[Part]:
    """Empty if the problem does not come apart."""
    legs, boundary = model.legs, model.boundary
    if len(legs) == 1 or len(model.parameters) or any(leg.previous is not None for leg in legs):
        return []
    owners = np.repeat(np.arange(len(legs)), [leg.ends.numel() for leg in legs])
    members = (owners[:, None] == np.arange(len(legs))).astype(float)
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
            ends=column(legs[k].ends for k in own),
            cost=ca.substitute(boundary.cost, boundary.ends[others], guessed[others]) - base,
            rows=Rows([boundary.rows.items[i] for i in rows]),
        )
        parts.append(Part(replace(model, legs=[legs[k] for k in own], boundary=alone), own, rows))
    return parts


def solve_each(run: Run, parts: list[Part], guess: Iterate) -> course.Answer:
    tracks, runs, answers, failures = list(guess.tracks), [], [], []
    nodes_left = run.options.max_nodes
    for number, part in enumerate(parts):
        start = cold_start(part.model)
        # Each of the parts still to come is left half of an even share.
        kept = nodes_left * (len(parts) - 1 - number) // (2 * (len(parts) - number))
        own = run.aside(part.model, start.scales, max_nodes=max(nodes_left - kept, 10))
        reached = None
        try:
            answers.append(course.from_cold(own, start, start.guess))
            reached = answers[-1].polished.iterate
            nodes_left -= sum(mesh.node_count for mesh in reached.meshes)
        except Unsolvable as failure:
            names = " and ".join(leg.system.name for leg in part.model.legs)
            failures.append((failure.status, f"in phase {names}, {failure.reason}"))
            reached = failure.iterate
        finally:  # In case it is stopped.
            _place(tracks, part, reached or own.latest or start.guess)
            run.latest = replace(guess, tracks=list(tracks))
        runs.append(own)
    if failures:
        status = min(failures, key=lambda own: own[0] != "infeasible")[0]
        reason = "; ".join(reason for own, reason in failures if own == status)
        raise Unsolvable(status, reason, replace(guess, tracks=tracks))
    return _joined(run, parts, runs, answers, replace(guess, tracks=tracks), guess)


def _place(tracks: list[Track], part: Part, iterate: Iterate) -> None:
    for k, track in zip(part.legs, iterate.tracks, strict=True):
        tracks[k] = track


def _joined(
    run: Run,
    parts: list[Part],
    runs: list[Run],
    answers: list[course.Answer],
    whole: Iterate,
    guess: Iterate,
) -> course.Answer:
    """The parts' optima are the whole problem's, and are flown again as such."""
    legs = np.argsort(np.concatenate([part.legs for part in parts]))
    rows = np.argsort(np.concatenate([part.rows for part in parts]))
    leg_scales = [scales for own in runs for scales in own.scales.legs]
    run.model = replace(run.model, data=runs[0].model.data)
    run.scales = replace(
        run.scales,
        legs=[leg_scales[k] for k in legs],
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
    flown = course.flown(run, polished, may_insert=not is_rounded)
    return replace(flown, relaxed_cost=relaxed if is_rounded else None)


def _cost_at_ends(model: Model, iterate: Iterate) -> float:
    return float(model.boundary.evaluate.once(iterate.ends, iterate.parameters, model.data)[0][0])
