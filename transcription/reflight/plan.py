"""An iterate in the user's terms: what it proposes, before anything is flown.

Only here does the re-flight read the standard form, and only for the controls and the parameters
that a solution reports, and for sizes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.symbolic import Array, Batch, column, entries
from transcription.standard.iterate import Iterate, Trajectory
from transcription.standard.model import Model, Segment, System
from transcription.standard.scales import Scales, SegmentScales, typical
from transcription.statement.typed import StatedPhase, Statement

Point = tuple[Array, Array, Array]
"""States, controls and times, with one row for each moment."""


@dataclass(frozen=True, eq=False)
class PlanPiece:
    """One segment of a phase."""

    phase: StatedPhase
    segment: Segment
    trajectory: Trajectory
    scales: SegmentScales
    impulse: int | None
    """Which of the phase's impulses it starts with."""
    controls: Batch
    """The user's controls, from a point of the standard form and the ``settings``."""
    settings: Array

    def stated(self, states: Array, controls: Array, times: Array) -> Point:
        states = states[:, : self.phase.state_symbols.numel()]
        return states, self.controls.columns(states, controls, times, self.settings)[0], times

    def on_grid(self, fractions: Array) -> Point:
        return self.stated(*self.trajectory.on_grid(fractions))

    def control_sizes(self) -> Array:
        as_stated, sizes = self.segment.system.as_stated, self.scales.controls.size
        means = self.trajectory.controls.means
        return spread(lambda controls: as_stated.columns(controls)[0], means, sizes)


@dataclass(frozen=True, eq=False)
class Course:
    """One phase, piece after piece."""

    phase: StatedPhase
    pieces: list[PlanPiece]

    @cached_property
    def state_sizes(self) -> Array:
        count = self.phase.state_symbols.numel()
        return np.asarray(
            np.max([piece.scales.states.size[:count] for piece in self.pieces], axis=0)
        )

    @property
    def time_size(self) -> float:
        return max(self.duration, *(piece.scales.time for piece in self.pieces))

    @property
    def duration(self) -> float:
        return sum(piece.trajectory.duration for piece in self.pieces)

    def ends(self, integrals: Array) -> Array:
        """The values of the phase's ``ends``."""
        count, first, last = len(self.state_sizes), self.pieces[0], self.pieces[-1]
        initial = first.trajectory.states.on_grid(np.zeros(1))[0, 0, :count]
        final = last.trajectory.states.on_grid(np.ones(1))[-1, 0, :count]
        opened = [piece.trajectory for piece in self.pieces if piece.impulse is not None]
        read = [t.ends[2 + places] for t, places in zip(opened, self.phase.readings, strict=True)]
        start, times = [first.trajectory.start, self.duration], [t.start for t in opened]
        return np.concatenate([start, initial, final, times, *read, integrals])

    def end_sizes(self, integrals: Array) -> Array:
        time, states = [self.time_size], self.state_sizes
        read = [states[places] for places in self.phase.readings]
        return np.concatenate([2 * time, states, states, len(read) * time, *read, integrals])

    def integrals(self, constants: Array, shift: float = 0.0) -> tuple[Array, Array]:
        """By quadrature: each integrand's integral, and its magnitude's.

        The states and controls are first moved by ``shift`` times their sizes.
        """
        totals = np.zeros((2, self.phase.integrands.numel()))
        for piece in self.pieces if totals.size else []:
            trajectory = piece.trajectory
            nodes, weights = _gauss_rule(trajectory.controls.coefficients.shape[1] + 2)
            states, controls, times = trajectory.on_grid(nodes)
            point = piece.stated(
                states + shift * piece.scales.states.size,
                controls + shift * piece.scales.controls.size,
                times,
            )
            values = self.phase.evaluate.columns(*point, constants[self.phase.uses])[1]
            steps = trajectory.duration * np.outer(trajectory.mesh.widths, weights).ravel()
            values = np.where(np.isfinite(values), values, 0.0)
            totals += steps @ values, steps @ np.abs(values)
        return totals[0], totals[1]

    def with_trajectories(self, trajectories: list[Trajectory]) -> Course:
        pairs = zip(self.pieces, trajectories, strict=True)
        return replace(self, pieces=[replace(piece, trajectory=new) for piece, new in pairs])


@dataclass(frozen=True, eq=False)
class Plan:
    model: Model
    courses: list[Course]
    constants: Array
    """The statement's. Those of the phases that the model leaves out are NaN."""
    parameter_sizes: Callable[[], Array]

    @property
    def is_whole(self) -> bool:
        return len(self.courses) == len(self.model.statement.phases)


def plan_of(model: Model, iterate: Iterate, scales: Scales) -> Plan:
    statement, boundary, ends = model.statement, model.boundary, iterate.ends
    (admissible,) = boundary.make_admissible.once(ends, iterate.parameters, model.data)
    count = len(statement.parameters)

    def stated(rows: Array) -> Array:
        outputs = boundary.cached(
            "stated parameters",
            lambda: Batch(
                boundary.arguments, [column(out.expression for out in boundary.stated[:count])]
            ),
        )
        return outputs.columns(ends, rows, model.data)[0]

    parameters = stated(admissible[None])[0] if count else np.zeros(0)
    settings = np.concatenate([admissible, model.data, parameters])
    after_impulses = {out.expression.element_hash() for out in boundary.stated[count:]}
    pieces: dict[str, list[PlanPiece]] = {}
    for segment, trajectory, sizes in zip(
        model.segments, iterate.trajectories, scales.segments, strict=True
    ):
        phase, before = (
            statement.phases[segment.system.name],
            pieces.setdefault(segment.system.name, []),
        )
        impulse = None
        if phase.impulses and segment.ends[0].element_hash() in after_impulses:
            impulse = sum(piece.impulse is not None for piece in before)
        controls = _stated_controls(statement, phase, segment.system)
        before.append(PlanPiece(phase, segment, trajectory, sizes, impulse, controls, settings))
    courses = [Course(statement.phases[name], found) for name, found in pieces.items()]
    return Plan(
        model,
        courses,
        _constants(statement, courses, parameters),
        lambda: spread(stated, admissible[None], scales.parameters.size),
    )


def _constants(statement: Statement, courses: list[Course], parameters: Array) -> Array:
    """The integrals are left at zero, unless the flight needs them before it has found them."""
    constants = np.full(statement.constants.numel(), np.nan)
    constants[: len(parameters)] = parameters
    places = []
    for course in courses:
        where, count = statement.end_slices[course.phase.name], course.phase.integrands.numel()
        constants[where] = course.ends(np.zeros(count))
        places.append(np.arange(where.stop - count, where.stop))
    used = {int(i) for course in courses for i in course.phase.uses}
    depth = len(used.intersection(np.concatenate(places).tolist()))  # One may be inside another.
    for _ in range(depth + (len(courses) < len(statement.phases))):
        for course, place in zip(courses, places, strict=True):
            constants[place] = course.integrals(constants)[0]
    return constants


def _stated_controls(statement: Statement, phase: StatedPhase, system: System) -> Batch:
    """As a solution reports them: within their bounds, and with unit vectors normalised."""

    def build() -> Batch:
        states, controls, time, parameters, data = system.arguments
        typed = ca.SX.sym("parameters", statement.parameter_symbols.numel())
        count = phase.state_symbols.numel()
        parts = []
        for item, out in zip(phase.controls, system.stated_controls, strict=True):
            value = ca.substitute(out.expression, controls, system.admissible)
            if item.domain == "unit":
                # A vector of no length is no choice that the user has, so any direction must do.
                value[0] += ca.sumsqr(value) == 0
                value = value / ca.norm_2(value)
            parts.append(ca.fmin(ca.fmax(value, item.bounds.low), item.bounds.high))
        others = entries(states)[count:]
        stated = ca.substitute(
            column(parts),
            column([statement.parameter_symbols, *others]),
            column([typed, ca.SX.zeros(len(others))]),
        )
        return Batch([states[:count], controls, time, column([parameters, data, typed])], [stated])

    return system.cached(("stated controls", phase), build)


def _gauss_rule(count: int) -> tuple[Array, Array]:
    nodes = polynomials.gauss_nodes(count)
    return nodes, polynomials.fitting(nodes)[0]


def spread(function: Callable[[Array], Array], points: Array, sizes: Array) -> Array:
    """How much each output changes near the points when each input moves by its size."""
    points = points[:: max(len(points) // 8, 1)]
    points = np.tile(points, (max(8 // len(points), 1), 1))
    # Look past places where a slope happens to vanish.
    points = points + 0.01 * sizes * np.random.default_rng(0).uniform(-1, 1, points.shape)
    moved = points[:, None] + 1e-4 * np.vstack([0 * sizes, np.diag(sizes)[sizes > 0]])
    values = function(moved.reshape(len(points) * moved.shape[1], len(sizes)))
    values = values.reshape(*moved.shape[:2], values.shape[1])
    with np.errstate(invalid="ignore"):
        return np.asarray(np.linalg.norm(typical(values[:, 1:] - values[:, :1]), axis=0) / 1e-4)
