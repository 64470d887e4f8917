"""A phase in pieces: the system of each, and the conditions that join them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import column
from transcription.standard.formulation import Formulation
from transcription.standard.model import Segment
from transcription.standard.rewriting import move_simple_rows_to_bounds
from transcription.standard.switches import Piece, Switches
from transcription.statement.declarations import Constraint, Impulse, Range
from transcription.statement.phase import Phase


def uncut(phase: Phase) -> tuple[Piece, ...]:
    return Piece("start"), *[Piece("impulse")] * len(phase._impulses)


def formulation_on(form: Formulation, switches: Switches, piece: Piece) -> Formulation:
    """A copy with the piece's branches, without the constraints that say nothing on it."""
    lists: dict[str, Any] = {k: list(v) for k, v in vars(form).items() if isinstance(v, list)}
    form = replace(form, **lists)
    if not piece.branches:
        return form
    equations, arguments = switches.on_branches(piece.branches)
    form.rewrite(lambda _: equations)
    _rest_pinned_controls(form)
    form.rows = [row for row in form.rows if not _always_holds(row)]
    for k, margin in piece.margins:
        low, high = switches.items[k].limits(piece.branches[k]) + [margin, -margin]
        name = f"the side of {switches.items[k].text}"
        form.rows.append(Constraint(name, arguments[k], Range.between(low, high), False))
    return form


def _rest_pinned_controls(form: Formulation) -> None:
    """A control that the piece leaves no choice is a constant, and so is one that then idles."""
    real = [replace(item, domain="real") for item in form.unknowns]
    _, limited = move_simple_rows_to_bounds(form.rows, real)
    held = [
        (item.symbol, limits[0, 0])
        for item in limited
        if (limits := item.bounds.constants) is not None
        and limits[0, 0] == limits[1, 0]
        and not item.hold
    ]
    if not held:
        return
    form.substitute(column(symbol for symbol, _ in held), ca.SX([value for _, value in held]))
    for name, vector in list(form.unit_vectors):
        if not ca.depends_on(form.equations, vector):
            form.substitute(vector, ca.SX(np.eye(vector.numel())[0]))
            form.unit_vectors = [other for other in form.unit_vectors if other[0] != name]
    for item in form.unknowns:
        limits = item.bounds.constants
        if (
            item.domain != "unit"
            and not (item.hold or item.values)
            and limits is not None
            and not ca.depends_on(form.equations, item.symbol)
        ):
            form.substitute(item.symbol, ca.SX(np.clip(0.0, *limits[:, 0])))


def _always_holds(row: Constraint) -> bool:
    limits = row.limits.constants
    is_known = row.expression.is_constant() and limits is not None
    return bool(
        is_known and limits is not None and limits[0, 0] <= float(row.expression) <= limits[1, 0]
    )


def joints_of(phase: Phase, pieces: Sequence[Piece]) -> list[Impulse]:
    """What lies between each two pieces. A cut is an impulse that changes nothing."""
    stated, joints = iter(phase._impulses), []
    for number, piece in enumerate(pieces[1:], 1):
        if piece.opens_at == "impulse":
            joints.append(next(stated))
        else:
            at = Range.free(1) if piece.time is None else Range.between(piece.time, piece.time)
            joints.append(Impulse(f"cut {number} of {phase.name}", ca.SX.sym("cut"), at, {}))
    return joints


def with_guessed_spans(segments: list[Segment]) -> list[Segment]:
    """With the durations, and the shares of their phase, that their pieces were read with."""
    edges = np.array([segments[0].piece.span[0], *(s.piece.span[1] for s in segments)])
    if not np.ptp(edges) > 0:
        return segments
    shares = (edges - edges[0]) / np.ptp(edges)
    return [
        replace(segment, share=(shares[k], shares[k + 1]), duration_guess=edges[k + 1] - edges[k])
        for k, segment in enumerate(segments)
    ]


def event_rows(switches: Switches, segments: list[Segment]) -> list[Constraint]:
    """At an event an argument meets its threshold; or the margin of a piece that is held."""
    rows = []
    for number, (before, after) in enumerate(zip(segments, segments[1:], strict=False), 1):
        if after.piece.opens_at != "event":
            continue
        old, new = before.piece.branches or (), after.piece.branches or ()
        k = int(np.flatnonzero(np.not_equal(old, new) & switches.is_event)[0])
        rises, system = new[k] > old[k], before.system
        inside = dict(after.piece.margins).get(k) or -dict(before.piece.margins).get(k, 0.0)
        level = switches.items[k].limits(old[k])[int(rises)] + 2 * (inside if rises else -inside)
        argument = before.at_end(switches.on_branches(old)[1][k], 1)
        name = f"the switch of {switches.items[k].text} at cut {number} of {system.name}"
        rows.append(Constraint(name, argument, Range.between(level, level), False))
    return rows
