"""From an iterate in standard form back to the user's names."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from transcription.arcs.switching import steered
from transcription.nlp.transcribe import Transcription
from transcription.numerics import polynomials
from transcription.numerics.curve import Curve
from transcription.numerics.symbolic import (
    Array,
    Batch,
    column,
    dependence,
    enters_linearly,
)
from transcription.results.record import PhaseSolution, Quantity, Series
from transcription.solve.arc_readout import control_arcs, limit_arcs, switch_times_of
from transcription.standard.index_reduction import stated_duals
from transcription.standard.iterate import Duals, Iterate, Trajectory, rows_of
from transcription.standard.model import Model, Segment, System
from transcription.standard.scales import Scales, SegmentScales


@dataclass(frozen=True, eq=False)
class Discrete:
    """What a warm start and a cross-check need, beyond what a user sees."""

    model: Model
    iterate: Iterate
    scales: Scales
    transcription: Transcription | None
    statement: Any = None
    """What a case keeps so that it need not state its problem again."""

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()  # Symbols do not keep their identity in another process.


def plain(values: Array) -> Any:
    """A float for a scalar, and otherwise the vector."""
    return float(values[0]) if len(values) == 1 else values


def read_parameters(model: Model, iterate: Iterate) -> dict[str, Any]:
    boundary = model.boundary
    if not boundary.stated:
        return {}
    stated = boundary.cached(
        "stated", lambda: Batch(boundary.arguments, [out.expression for out in boundary.stated])
    )
    (parameters,) = boundary.make_admissible.once(iterate.ends, iterate.parameters, model.data)
    values = stated.once(iterate.ends, parameters, model.data)
    phases = model.statement.phases.values()
    readings = {event.name for phase in phases for event in phase.impulses if event.is_reading}
    return {
        out.variable.name: plain(value)
        for out, value in zip(boundary.stated, values, strict=True)
        if out.variable.name not in readings
    }


def read_boundary_multipliers(model: Model, iterate: Iterate) -> dict[str, Any]:
    if iterate.boundary_multipliers is None:
        return {}
    return {
        name: plain(iterate.boundary_multipliers[rows])
        for name, rows in model.boundary.rows.by_name.items()
    }


def read_phases(model: Model, iterate: Iterate, scales: Scales) -> dict[str, PhaseSolution]:
    phases = {}
    for system in {s.system.name: s.system for s in model.segments}.values():
        pieces = [
            part
            for part in zip(model.segments, iterate.trajectories, scales.segments, strict=True)
            if part[0].system.name == system.name
        ]
        curves = [
            _read_curves(model, segment, trajectory, iterate.parameters, sizes)
            for segment, trajectory, sizes in pieces
        ]
        series: dict[Quantity, dict[str, Series]] = {
            quantity: _joined([each[quantity] for each in curves], pieces) for quantity in curves[0]
        }
        for out in system.stated_controls:
            control = series["controls"][out.variable.name]
            series["controls"][out.variable.name] = replace(
                control,
                bounds=model.limits(out.variable.bounds),
                is_unit=out.variable.domain == "unit",
            )
        arcs = control_arcs(model, pieces)
        switch_times = switch_times_of(system, arcs)
        for state in (state for state in system.stated_states if state.rate):
            limits = model.limits(state.bounds)
            series["controls"][state.name] = replace(series["states"][state.name], bounds=limits)
            switch_times[state.name] = switch_times[f"{state.name} rate"]
        arcs += [
            arc
            for segment, trajectory, sizes in pieces
            for arc in limit_arcs(model, segment, trajectory, iterate.parameters, sizes)
        ]
        duration = sum(trajectory.duration for _, trajectory, _ in pieces)
        hamiltonian = _hamiltonian(model, pieces, iterate.parameters)
        phases[system.name] = PhaseSolution(
            pieces[0][1].start, duration, series, arcs, switch_times, hamiltonian=hamiltonian
        )
    return phases


def _hamiltonian(model: Model, pieces: list[Any], parameters: Array) -> Series | None:
    """L + λ·f. An integral that became a state adds its integrand to L, with its weight."""
    curves = []
    for segment, trajectory, _ in pieces:
        if (duals := stated_duals(model, segment, trajectory, parameters)) is None:
            return None
        grid = polynomials.gauss_nodes(duals.costates.coefficients.shape[1])
        point = *trajectory.on_grid(grid), parameters, model.data
        system, costates = segment.system, rows_of(duals.costates.on_grid(grid))
        values = system.hamiltonian.columns(*point, costates, np.zeros(len(system.mixed_rows)))[0]
        edges = trajectory.start + trajectory.duration * trajectory.mesh.edges
        curves.append(_fitted(edges, grid, values))
    return Series(Curve.joined(curves))


def _joined(curves: list[dict[str, Curve]], pieces: list[Any]) -> dict[str, Series]:
    """A multiplier or a switching function is zero on a piece that does not have it."""
    sizes: dict[str, int] = {}
    for name, curve in (item for named in curves for item in named.items()):
        sizes[name] = max(sizes.get(name, 0), curve.coefficients.shape[2])

    def padded(name: str, named: dict[str, Curve], trajectory: Trajectory) -> Curve:
        edges = trajectory.start + np.array([0.0, trajectory.duration])
        curve = named.get(name) or Curve(edges, np.zeros((1, 1, 0)))
        missing = sizes[name] - curve.coefficients.shape[2]
        return (
            Curve(curve.edges, np.pad(curve.coefficients, [(0, 0), (0, 0), (0, missing)]))
            if missing
            else curve
        )

    return {
        name: Series(
            Curve.joined(
                [padded(name, named, piece[1]) for named, piece in zip(curves, pieces, strict=True)]
            )
        )
        for name in sizes
    }


def _read_curves(
    model: Model, segment: Segment, trajectory: Trajectory, parameters: Array, scales: SegmentScales
) -> dict[Quantity, dict[str, Curve]]:
    system, edges = segment.system, trajectory.start + trajectory.duration * trajectory.mesh.edges
    grid = _control_grid(system, trajectory)
    states = [(state.name, state.size) for state in system.stated_states]
    controls = [(out.variable.name, out.variable.size) for out in system.stated_controls]
    stated = _stated_controls(model, system, trajectory, parameters, edges, grid)
    curves: dict[Quantity, dict[str, Curve]] = {
        "states": _by_name(states, Curve(edges, trajectory.states.coefficients)),
        "controls": _by_name(controls, stated),
        "costates": {},
        "switching_functions": {},
        "multipliers": {},
    }
    if (duals := stated_duals(model, segment, trajectory, parameters)) is not None:
        curves["costates"] = _by_name(states, Curve(edges, duals.costates.coefficients))
        curves["multipliers"] = _path_multipliers(system, duals, edges)
        if system.switched.any():
            _, slopes = steered(model, segment, trajectory, parameters, scales, grid)
            curves["switching_functions"] = _switching_functions(
                system, _fitted(edges, grid, slopes)
            )
    return curves


def _control_grid(system: System, trajectory: Trajectory) -> Array:
    """Enough nodes to fit the stated controls, which may be products of the standard form's."""
    stated = column(out.expression for out in system.stated_controls)
    is_linear = system.cached(
        "linear outputs",
        lambda: stated.is_empty() or enters_linearly(stated, system.controls.symbols),
    )
    terms = trajectory.controls.coefficients.shape[1]
    return polynomials.gauss_nodes(terms if is_linear else 2 * terms)


def _fitted(edges: Array, grid: Array, rows: Array) -> Curve:
    return Curve.through(edges, grid, rows.reshape(len(edges) - 1, len(grid), rows.shape[1]))


def _by_name(sizes: list[tuple[str, int]], stacked: Curve) -> dict[str, Curve]:
    stops = np.cumsum([size for _, size in sizes])
    return {
        name: Curve(stacked.edges, stacked.coefficients[..., stop - size : stop])
        for (name, size), stop in zip(sizes, stops, strict=True)
    }


def _stated_controls(
    model: Model,
    system: System,
    trajectory: Trajectory,
    parameters: Array,
    edges: Array,
    grid: Array,
) -> Curve:
    """The user's controls, stacked. Under a mixed inequality they are projected, as when flown."""

    def as_flown(times: Array) -> Array:
        point = trajectory.at((times - trajectory.start) / trajectory.duration)
        (admissible,) = system.make_admissible.columns(*point, parameters, model.data)
        return system.as_stated.columns(admissible)[0]

    curve = _fitted(edges, grid, system.as_stated.columns(trajectory.on_grid(grid)[1])[0])
    is_soft = np.delete([row.is_soft for row in system.mixed_rows.items], system.exclusive_rows)
    if is_soft.any() and trajectory.duration > 0:
        tolerance = 1e-7 * np.abs(curve.coefficients).max(axis=(0, 1))
        curve = Curve.following(as_flown, edges, len(grid), tolerance)
    _make_constants_exact(curve.coefficients)
    return curve


def _path_multipliers(system: System, duals: Duals, edges: Array) -> dict[str, Curve]:
    """Per unit of time. That of a state row is its mean over each interval."""
    multipliers = {
        name: Curve(edges, duals.mixed.coefficients[..., rows])
        for name, rows in system.mixed_rows.by_name.items()
    }
    steps = np.diff(edges)[:, None]
    density = duals.state_limits[:, len(system.states) :] / np.where(steps > 0, steps, np.inf)
    for name, rows in system.state_rows.by_name.items():
        multipliers[name] = Curve(edges, density[:, None, rows])
    return multipliers


def _switching_functions(system: System, slopes: Curve) -> dict[str, Curve]:
    """For each stated control, ∂H/∂u in the switched controls that make it up."""
    functions = {}
    for out in system.stated_controls:
        parts = dependence(out.expression, system.controls.symbols).any(axis=0) & system.switched
        if parts.any():
            functions[out.variable.name] = Curve(slopes.edges, slopes.coefficients[..., parts])
    return functions


def _make_constants_exact(coefficients: Array) -> None:
    """A control on its bound is to read exactly as that bound, with no rounding from the fit."""
    is_constant = np.abs(coefficients[:, 1:]).max(axis=1) <= 1e-13 * np.abs(coefficients[:, 0])
    coefficients[:, 1:] *= ~is_constant[:, None]
    coefficients[:, 0][is_constant] = [
        float(f"{value:.14g}") for value in coefficients[:, 0][is_constant]
    ]
