"""The re-flight: the user's controls, flown by an independent integrator through what was typed.

The dynamics, the impulses, the cost and the constraints all come from the statement, so a fault in
the rewriting shows as a fault in the mesh does. Each miss is a worst excess along that flight.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from transcription.numerics.integrator import IntegrationError
from transcription.numerics.samples import SAMPLES
from transcription.numerics.symbolic import Array, Batch
from transcription.reflight import limits, rows
from transcription.reflight.features import cut_at_features
from transcription.reflight.paths import Flown, fly_course
from transcription.reflight.plan import Course, Plan, plan_of
from transcription.results.evidence import Miss
from transcription.standard.iterate import Iterate
from transcription.standard.model import Model
from transcription.standard.scales import Scales


@dataclass(frozen=True)
class Flight:
    cost: float
    misses: list[Miss]
    """Worst first."""
    restarts: int = 0
    is_relaxed: bool = False
    """Some binary control is neither 0 nor 1."""

    @property
    def ratio(self) -> float:
        return self.misses[0].ratio if self.misses else 0.0


def fly(
    model: Model, iterate: Iterate, scales: Scales, tolerance: float, may_restart: bool = False
) -> Flight:
    """With ``may_restart``, an unstable phase is flown in pieces; each joint is a miss."""
    plan, flights = plan_of(model, iterate, scales), []
    for course in plan.courses:
        try:
            _require_numbers(course, iterate.parameters)
            cut = [cut_at_features(piece, plan.constants) for piece in course.pieces]
            flights.append(
                fly_course(plan, course.with_trajectories(cut), scales.cost, may_restart)
            )
        except IntegrationError as error:
            broken = Miss("the end of the flight", np.inf, 1.0, "", error.time)
            return Flight(np.nan, _in_phase(model, course, [broken]))
    constants = plan.constants.copy()
    for flown in flights:
        where = model.statement.end_slices[flown.course.phase.name]
        constants[where] = flown.course.ends(flown.integrals)
    misses = _boundary_misses(plan, flights, constants, scales, tolerance)
    is_relaxed = False
    for course, flown in zip(plan.courses, flights, strict=True):
        switching = limits.switch_misses(course, tolerance)
        is_relaxed |= switching is None
        found = _phase_misses(plan, flown, constants, tolerance) + (switching or [])
        found += limits.hold_misses(plan, course, tolerance)
        misses += _in_phase(model, course, found)
    cost = _cost(plan, constants, iterate.cost)
    misses.append(Miss("the cost", abs(cost - iterate.cost), tolerance * scales.cost))
    misses.sort(key=lambda miss: -np.inf if np.isnan(miss.ratio) else -miss.ratio)
    return Flight(cost, misses, sum(len(flown.gaps) for flown in flights), is_relaxed)


def _require_numbers(course: Course, parameters: Array) -> None:
    """Clipping to the bounds would hide a NaN."""
    for piece in course.pieces:
        if not np.isfinite(piece.trajectory.controls.coefficients.sum() + parameters.sum()):
            raise IntegrationError(piece.trajectory.start)


def _in_phase(model: Model, course: Course, misses: list[Miss]) -> list[Miss]:
    return [replace(miss, name=model.label(course.pieces[0].segment, miss.name)) for miss in misses]


def _cost(plan: Plan, constants: Array, claimed: float) -> float:
    """The minimised cost. Some phases alone have none, but for what their flight adds to it."""
    statement = plan.model.statement
    if plan.is_whole:
        return statement.sense * float(statement.evaluate.once(constants)[0][0])
    gradient = statement.cached(
        "gradient",
        lambda: Batch([statement.constants], [ca.gradient(statement.cost, statement.constants)]),
    )
    changes = gradient.once((constants + plan.constants) / 2)[0] * (constants - plan.constants)
    return claimed + statement.sense * float(changes[np.isfinite(changes)].sum())


def _boundary_misses(
    plan: Plan, flights: list[Flown], constants: Array, scales: Scales, tolerance: float
) -> list[Miss]:
    statement = plan.model.statement
    count = statement.parameter_symbols.numel()

    def sizes() -> Array:
        found = np.zeros(len(constants))
        found[:count] = plan.parameter_sizes()
        for flown in flights:
            where = statement.end_slices[flown.course.phase.name]
            found[where] = flown.course.end_sizes(flown.integral_sizes)
        return found

    misses = limits.parameter_misses(plan, tolerance)
    if statement.constraints:
        misses += rows.boundary_misses(plan, constants, sizes, scales.boundary_rows, tolerance)
    # An end value inside a path's equations was flown as planned, and must come true.
    used = sorted({int(i) for flown in flights for i in flown.course.phase.uses if i >= count})
    for i, size in zip(used, sizes()[used] if used else [], strict=True):
        gap = abs(constants[i] - plan.constants[i])
        misses.append(Miss(f"copy of {statement.constants[i].name()}", gap, tolerance * size))
    return misses


def _phase_misses(plan: Plan, flown: Flown, constants: Array, tolerance: float) -> list[Miss]:
    course, phase = flown.course, flown.course.phase
    misses = limits.end_misses(plan, course, constants, tolerance)
    misses += limits.time_misses(plan, course, tolerance)
    bounds = plan.model.statement.limits((item.bounds for item in phase.states), constants)
    is_bounded = bool(np.isfinite(bounds).any())
    for piece in course.pieces if is_bounded or phase.constraints else []:
        point = piece.on_grid(SAMPLES)
        if is_bounded:
            misses += limits.bound_misses(course, bounds, point, tolerance)
        if phase.constraints and piece.trajectory.duration > 0:
            misses += rows.path_misses(plan, course, piece, point, constants, tolerance)
    # A state on which nothing depends is still reported, so it may not stray far.
    allowed = np.sqrt(tolerance) * course.state_sizes
    for i in np.flatnonzero(~(flown.drift <= allowed)):
        name = f"the path of {limits.names_of(phase.states)[i]}"
        misses.append(Miss(name, float(flown.drift[i]), allowed[i]))
    worst: dict[str, Miss] = {}
    for miss in misses:
        if miss.name not in worst or not miss.ratio <= worst[miss.name].ratio:
            worst[miss.name] = miss
    return [*worst.values(), *(Miss("a joint of the flight", gap, tolerance) for gap in flown.gaps)]
