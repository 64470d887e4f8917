"""The user's constraints, compared as they were typed, along a flown path and at its ends."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import casadi as ca
import numpy as np

from transcription.numerics.samples import SAMPLES, excess_between, excess_over
from transcription.numerics.symbolic import Array, Mask, dependence, entries
from transcription.reflight.features import guards_of
from transcription.reflight.plan import Course, Plan, PlanPiece, Point, spread
from transcription.results.evidence import Miss
from transcription.standard.iterate import rows_of
from transcription.standard.model import Rows
from transcription.statement.declarations import Constraint

# A limit that is passed by this share of itself is missed, unless a move of this many tolerances
# in one variable changes the row by as much.
_CLEAR_SHARE, _NEARBY = 1e-2, 10


def boundary_misses(
    plan: Plan, constants: Array, sizes: Callable[[], Array], row_sizes: Array, tolerance: float
) -> list[Miss]:
    """``sizes`` gives those of the constants, and ``row_sizes`` are the standard form's."""
    statement, standard = plan.model.statement, plan.model.boundary.rows

    def rows_at(points: Array) -> Array:
        return statement.evaluate.columns(points)[2]

    limits = statement.limits((item.limits for item in statement.constraints), constants)
    excess = excess_over(rows_at(constants[None]), limits)
    is_judged = np.ones(excess.shape[1], dtype=bool)
    if not plan.is_whole:
        holds = statement.cached("holds", lambda: dependence(statement.rows, statement.constants))
        is_judged = np.asarray(~holds[:, np.isnan(plan.constants)].any(axis=1))
    measured = cache(lambda: spread(rows_at, constants[None], sizes()))
    misses = []
    for item, rows in _with_rows(statement.constraints):
        if (judged := is_judged[rows]).any():
            size = _sizes_of(item, rows[judged], [standard], row_sizes, measured)
            misses.append(_worst(item, excess[:, rows[judged]], tolerance * size, None))
    return misses


def path_misses(
    plan: Plan, course: Course, piece: PlanPiece, point: Point, constants: Array, tolerance: float
) -> list[Miss]:
    """``point`` holds the ``SAMPLES`` of each of the piece's intervals."""
    phase, system = course.phase, piece.segment.system
    limits = plan.model.statement.limits((item.limits for item in phase.constraints), constants)
    values, excess = _excess_along(plan, course, piece, point, limits, constants, tolerance)

    def rows_at(points: Array) -> Array:
        parts = np.hsplit(points, [len(course.state_sizes), -1])
        return phase.evaluate.columns(*parts, constants[phase.uses])[2]

    sizes = cache(lambda: np.r_[course.state_sizes, piece.control_sizes(), 0.0])
    measured = cache(lambda: spread(rows_at, np.hstack(point), sizes()))
    standard, misses = [system.mixed_rows, system.state_rows], []
    row_sizes = piece.scales.rows.copy()
    row_sizes[list(system.reduced)] = np.nan
    for item, rows in _with_rows(phase.constraints):
        allowed = tolerance * _sizes_of(item, rows, standard, row_sizes, measured)
        for k, i in enumerate(rows):
            # A row may be steep far from a thin obstacle, which then vanishes beside its size.
            worst, least = excess[:, i].argmax(), _CLEAR_SHARE * np.abs(limits[:, i]).min()
            if 0 < least < excess[worst, i] <= allowed[k]:
                steps = _NEARBY * tolerance * np.vstack([np.diag(sizes()), -np.diag(sizes())])
                changes = rows_at(np.hstack(point)[worst] + steps)[:, i] - values[worst, i]
                allowed[k] = min(allowed[k], np.nanmax(np.r_[least, np.abs(changes)]))
        misses.append(_worst(item, excess[:, rows], allowed, point[2]))
    return misses


def _excess_along(
    plan: Plan,
    course: Course,
    piece: PlanPiece,
    point: Point,
    limits: Array,
    constants: Array,
    tolerance: float,
) -> tuple[Array, Array]:
    """The rows at each sample, and by how much they pass their limits."""
    phase = course.phase
    is_mixed = phase.cached(
        "mixed", lambda: np.asarray(dependence(phase.rows, phase.control_symbols).any(axis=1))
    )
    values = _rows_at(plan, course, point, constants)
    is_smooth: Mask = ~is_mixed  # A row has a corner where a control meets it.
    if (guards := guards_of(piece)) is not None and guards.is_jump.any():
        values = _from_inside(plan, course, piece, values, is_mixed, constants, tolerance)
        (watched,) = guards.evaluate.columns(*point, constants[phase.uses])
        sides = guards.sides(watched)[:, guards.is_jump]
        jumps = (np.diff(sides, axis=0, prepend=sides[:1], append=sides[-1:]) != 0).any(axis=1)
        is_smooth = is_smooth & ~(jumps[1:] | jumps[:-1])[:, None]
    peaks = rows_of(excess_between(by_interval(values), limits))
    return values, np.where(is_smooth, peaks, excess_over(values, limits))


def by_interval(rows: Array) -> Array:
    return rows.reshape(len(rows) // len(SAMPLES), len(SAMPLES), -1)


def _rows_at(plan: Plan, course: Course, point: Point, constants: Array) -> Array:
    """A state that rests at the edge of a root's domain may be a rounding error beyond it."""
    phase, (states, *rest) = course.phase, point
    values = phase.evaluate.columns(states, *rest, constants[phase.uses])[2]
    if np.isnan(values).any():
        bounds = plan.model.statement.limits((item.bounds for item in phase.states), constants)
        for shift in (1e-12, -1e-12):
            near = np.clip(states + shift * course.state_sizes, *bounds)
            again = phase.evaluate.columns(near, *rest, constants[phase.uses])[2]
            values = np.where(np.isnan(values), again, values)
    return values


def _from_inside(
    plan: Plan,
    course: Course,
    piece: PlanPiece,
    values: Array,
    is_mixed: Mask,
    constants: Array,
    tolerance: float,
) -> Array:
    """The rows with their limits from inside the piece at its ends, by linear extrapolation.

    A jump that belongs at a joint comes, in flight, a little before or after it.
    """
    trajectory, values = piece.trajectory, values.copy()
    hair = min(tolerance * course.duration / trajectory.duration, 0.1) / 4
    passed = trajectory.mesh.times(SAMPLES).ravel()
    inside = piece.stated(*trajectory.at(np.array([hair, 2 * hair, 1 - hair, 1 - 2 * hair])))
    for distances, (near, far), outermost in zip(
        (passed / hair, (1 - passed) / hair),
        np.split(_rows_at(plan, course, inside, constants), 2),
        (course.pieces[0], course.pieces[-1]),
        strict=True,
    ):
        is_near = (distances < 1)[:, None] & (is_mixed | (piece is not outermost))
        with np.errstate(invalid="ignore"):
            limit = np.where(near == far, near, near + (1 - distances[:, None]) * (near - far))
        values[is_near] = limit[is_near]
    return values


def _with_rows(constraints: list[Constraint]) -> list[tuple[Constraint, np.ndarray]]:
    edges = np.cumsum([0, *(item.expression.numel() for item in constraints)])
    spans = zip(constraints, edges, edges[1:], strict=False)
    return [(item, np.arange(first, stop)) for item, first, stop in spans if stop > first]


def _sizes_of(
    constraint: Constraint,
    rows: np.ndarray,
    standard: list[Rows],
    sizes: Array,
    measured: Callable[[], Array],
) -> Array:
    """The sizes that the solve gave the rows, unless it moved, split, squared or derived them."""
    places, offset = [], 0
    for block in standard:
        places.append([offset + i for i in block.by_name.get(constraint.name, [])])
        offset += len(block)
    found = [place for place in places if place]
    is_kept = len(found) == 1 and len(found[0]) == len(rows) and np.isfinite(sizes[found[0]]).all()
    if is_kept and not any(row.is_op(ca.OP_SQRT) for row in entries(constraint.expression)):
        return sizes[found[0]]
    return np.where(measured()[rows] > 0, measured()[rows], 1.0)


def _worst(constraint: Constraint, excess: Array, allowed: Array, times: Array | None) -> Miss:
    """The length of the rows' excess, at the worst moment."""
    lengths, given = np.linalg.norm(excess, axis=1), constraint.tolerance
    ratios = lengths / given if given else (excess / allowed).max(axis=1)
    worst = int(ratios.argmax())
    is_telling = 0 < ratios[worst] < np.inf
    limit = lengths[worst] / ratios[worst] if is_telling else given or allowed.min()
    time = None if times is None else float(times[worst, 0])
    return Miss(constraint.name, float(lengths[worst]), float(limit), constraint.unit, time)
