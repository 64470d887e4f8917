"""Switching functions, and the places where their sign says that an arc is missing.

For a control that enters H = L + λ·f + μ·g linearly, the switching function is S = ∂H/∂u. The
minimum principle asks for

    u = lower bound where S > 0,    u = upper bound where S < 0,    S = 0 on a singular arc.

Where the sign is wrong, the other bound would save (upper − lower) ∫ |S| dt, to first order. A
control that has no effect in a coast is first set to the value that would minimise H in a burn.

Reference:
    Bryson and Ho, "Applied Optimal Control", 1975.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from transcription.arcs.structure import SHORTEST_ARC, ArcStructure, pulsed_controls
from transcription.nlp.contact import corners
from transcription.numerics import polynomials
from transcription.numerics.curve import Curve
from transcription.numerics.samples import runs_of
from transcription.numerics.symbolic import Array, Mask
from transcription.standard.iterate import Trajectory, rows_of
from transcription.standard.mesh import FREE, HIGH, LOW
from transcription.standard.model import Model, Segment, System
from transcription.standard.scales import SegmentScales

GRID = polynomials.lobatto_nodes(24)
# A strong thruster's burn can fit between those nodes, so the sign is read from their interpolant.
FINE = np.linspace(0, 1, 301)
TO_FINE = polynomials.interpolation(GRID, FINE)
CELL_GRID = polynomials.gauss_nodes(3)


@dataclass(frozen=True)
class SignViolation:
    """A stretch of a segment on which another level of a control would lower the Hamiltonian."""

    control: int
    begin: float
    end: float
    peak: float
    level: int
    gain: float
    """At most this much of the cost's scale is to be had there, to first order."""


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """H at a set of moments, as a function of the controls alone."""

    system: System
    states: Array
    times: Array
    parameters: Array
    data: Array
    costates: Array
    multipliers: Array

    @classmethod
    def on_grid(
        cls, model: Model, segment: Segment, trajectory: Trajectory, parameters: Array, grid: Array
    ) -> Hamiltonian:
        assert trajectory.duals is not None
        states, _, times = trajectory.on_grid(grid)
        costates, mixed = (
            rows_of(c.on_grid(grid)) for c in (trajectory.duals.costates, trajectory.duals.mixed)
        )
        mixed[:, [direction.row for direction in segment.system.directions]] = 0.0
        return cls(segment.system, states, times, parameters, model.data, costates, mixed)

    @cached_property
    def _terms(self) -> Array:
        rest = self.times, self.parameters, self.data, self.costates, self.multipliers
        return self.system.steering[0].columns(self.states, *rest)[0]

    def __call__(self, controls: Array) -> tuple[Array, Array]:
        """Its values and its gradients."""
        values, slopes = self.system.steering[1].columns(controls, self._terms)
        return values[:, 0], slopes

    def only(self, moments: Mask) -> Hamiltonian:
        names = ("states", "times", "costates", "multipliers")
        return replace(self, **{name: getattr(self, name)[moments] for name in names})

    def minimised(self, controls: Array, movable: Mask, bounds: Array, sizes: Array) -> Array:
        """The controls with the movable ones at their best, searched for over their whole range."""
        controls, movable = controls.copy(), movable.copy()
        directions = [d for d in self.system.directions if movable[d.controls].all()]
        for direction in directions:
            movable[direction.controls] = not direction.is_linear
        if movable.any():
            controls = self._search(controls, movable, bounds, sizes)
        linear = [direction.controls for direction in directions if direction.is_linear]
        for axes in linear:
            primer = -self(controls)[1][:, axes]
            lengths = np.linalg.norm(primer, axis=1, keepdims=True)
            controls[:, axes] = np.where(
                lengths > 0, primer / np.maximum(lengths, 1e-300), np.eye(len(axes))[0]
            )
        return controls

    def _search(self, controls: Array, movable: Mask, bounds: Array, sizes: Array) -> Array:
        """The best of a scatter of trials, improved by projected gradient steps."""
        directions = [d.controls for d in self.system.directions if movable[d.controls].all()]

        def feasible(trial: Array) -> Array:
            for axes in directions:
                trial[:, axes] /= np.maximum(
                    np.linalg.norm(trial[:, axes], axis=1, keepdims=True), 1e-300
                )
            return np.where(movable, np.clip(trial, *bounds), controls)

        reach = np.where(np.isfinite(self.system.periods), self.system.periods / 2, sizes)
        low = np.where(np.isfinite(bounds[0]), bounds[0], np.minimum(bounds[1], reach) - 2 * reach)
        high = np.where(np.isfinite(bounds[1]), bounds[1], low + 2 * reach)
        best = feasible(controls.copy())
        least, slopes = self(best)
        steps = np.full((len(best), 1), 0.2)
        scatter = np.random.default_rng(0).uniform(
            low, high, (max(12, 5 * int(movable.sum())), len(low))
        )
        for attempt in range(len(scatter) + 30):
            if attempt < len(scatter):
                trial = feasible(np.tile(scatter[attempt], (len(best), 1)))
            else:
                descent = -slopes * sizes * movable
                descent[
                    (best <= bounds[0]) & (descent < 0) | (best >= bounds[1]) & (descent > 0)
                ] = 0.0
                for axes in directions:
                    descent[:, axes] -= best[:, axes] * (best * descent)[:, axes].sum(
                        axis=1, keepdims=True
                    )
                descent /= np.maximum(np.linalg.norm(descent, axis=1, keepdims=True), 1e-300)
                trial = feasible(best + steps * sizes * descent)
            values, gradients = self(trial)
            is_better = values < least
            best[is_better], least[is_better], slopes[is_better] = (
                part[is_better] for part in (trial, values, gradients)
            )
            if attempt >= len(scatter):
                steps *= np.where(is_better, 0.9, 0.4)[:, None]
        return best


def steered(
    model: Model,
    segment: Segment,
    trajectory: Trajectory,
    parameters: Array,
    scales: SegmentScales,
    grid: Array,
    everywhere: bool = False,
) -> tuple[Array, Array]:
    """The controls on a grid, with the idle ones at their best, and the switching functions.

    A direction has no effect during a coast, so the NLP leaves it undefined. Whether a burn would
    pay there depends on the direction that it would have.
    """
    system, mesh = segment.system, trajectory.mesh
    hamiltonian = Hamiltonian.on_grid(model, segment, trajectory, parameters, grid)
    bounds = model.limits(system.controls.bounds)
    controls = rows_of(trajectory.controls.on_grid(grid))
    levels = mesh.levels[np.repeat(mesh.arcs, len(grid))]
    is_zero = ((levels == LOW) & (bounds[0] == 0)) | ((levels == HIGH) & (bounds[1] == 0))
    if everywhere:
        is_zero[:] = system.switched & (bounds == 0).any(axis=0)
    sizes = scales.controls.size
    turned_on = np.where(bounds[1] > 0, np.minimum(bounds[1], sizes), np.maximum(bounds[0], -sizes))
    for zero in np.unique(is_zero, axis=0):
        idle, moments = system.idle_controls(zero), (is_zero == zero).all(axis=1)
        if idle.any():
            trial = np.where(zero, turned_on, controls[moments])
            best = hamiltonian.only(moments).minimised(trial, idle, bounds, sizes)
            controls[moments] = np.where(idle, best, controls[moments])
    _, switching = _with_consistent_multipliers(hamiltonian, controls, levels == FREE)(controls)
    return controls, switching


def _with_consistent_multipliers(
    hamiltonian: Hamiltonian, controls: Array, is_free: Mask
) -> Hamiltonian:
    """The multipliers of equations among switched controls, from the free ones' stationarity.

    The NLP's own are not unique at a node where a free control also meets its bound.
    """
    system = hamiltonian.system
    rows = system.mixed_rows.is_equality & ~(system.row_controls & ~system.switched).any(axis=1)
    if not rows.any():
        return hamiltonian
    count = len(system.states)
    (jacobians,) = system.linearise(
        hamiltonian.states, controls, hamiltonian.times, hamiltonian.parameters, hamiltonian.data
    )
    slopes = (
        jacobians[:, count + 1 + np.flatnonzero(rows), count : count + controls.shape[1]]
        * is_free[:, None]
    )
    multipliers = hamiltonian.multipliers.copy()
    multipliers[:, rows] -= np.einsum(
        "tu,tur->tr", hamiltonian(controls)[1], np.linalg.pinv(np.nan_to_num(slopes))
    )
    return replace(hamiltonian, multipliers=multipliers)


def with_best_steering(
    model: Model,
    segment: Segment,
    trajectory: Trajectory,
    parameters: Array,
    scales: SegmentScales,
    everywhere: bool = False,
) -> Trajectory:
    """The trajectory with its idle controls, such as a direction in a coast, minimising H."""
    if not segment.system.idle_controls(segment.system.switched).any():
        return trajectory
    grid = polynomials.gauss_nodes(trajectory.controls.coefficients.shape[1])
    controls, _ = steered(model, segment, trajectory, parameters, scales, grid, everywhere)
    model.unwrap(segment.system, controls)
    values = controls.reshape(len(trajectory.mesh.degrees), len(grid), -1)
    return replace(trajectory, controls=Curve.through(trajectory.mesh.edges, grid, values))


def find_sign_violations(
    model: Model,
    segment: Segment,
    trajectory: Trajectory,
    parameters: Array,
    scales: SegmentScales,
    cost_scale: float,
) -> list[SignViolation]:
    """Each stretch where a control is on the bound that its switching function speaks against."""
    system, mesh = segment.system, trajectory.mesh
    if not mesh.has_arcs:
        return []
    _, switching = steered(model, segment, trajectory, parameters, scales, GRID)
    bounds = model.limits(system.controls.bounds)
    ranges = np.where(np.isfinite(bounds).all(axis=0), bounds[1] - bounds[0], scales.controls.size)
    levels = mesh.levels[np.repeat(mesh.arcs, len(GRID))]
    # To go on, a control must beat the rival that is.
    for j, function in enumerate(switching.T.copy()):
        switching[:, system.rivals(j)] -= (function * (levels[:, j] == HIGH))[:, None]
    switching = rows_of(TO_FINE @ switching.reshape(len(mesh.arcs), len(GRID), -1))
    levels = mesh.levels[np.repeat(mesh.arcs, len(FINE))]
    wrong = levels * switching * ranges * trajectory.duration / cost_scale
    # On a state's limit the costates are not unique, so a sign there proves nothing.
    assert trajectory.duals is not None
    is_corner = corners(model, segment, trajectory, parameters, scales)
    is_unsure = trajectory.duals.is_limited.any(axis=1, keepdims=True) & ~is_corner
    wrong[is_unsure.repeat(len(FINE), axis=0)] = 0.0
    places = mesh.times(FINE).ravel()
    weights = np.outer(mesh.widths, np.r_[0.5, np.ones(len(FINE) - 2), 0.5] * FINE[1]).ravel()
    violations = []
    for j in map(int, np.flatnonzero(system.switched)):
        for level in (LOW, HIGH):
            for a, b in runs_of((wrong[:, j] > 0) & (levels[:, j] == level)):
                begin, end = places[max(a - 1, 0)], places[min(b, len(places) - 1)]
                peak = places[a + wrong[a:b, j].argmax()]
                other = -level if np.isfinite(bounds[:, j]).all() else FREE
                if b % len(FINE) == 0 and is_corner[b // len(FINE) - 1, j]:
                    # Only the limit keeps the switch from coming sooner, so it is to be ridden.
                    end = peak = places[b - 1]
                    other = FREE
                violations.append(
                    SignViolation(j, begin, end, peak, other, float(weights[a:b] @ wrong[a:b, j]))
                )
    return violations


def cell_gains(
    model: Model,
    segment: Segment,
    trajectory: Trajectory,
    parameters: Array,
    scales: SegmentScales,
    cost_scale: float,
) -> Array:
    """For each cell, ∫ (H − min H) dt over the switched controls, in the cost's scale."""
    system, mesh = segment.system, trajectory.mesh
    if not mesh.is_cells:
        return np.zeros(len(mesh.degrees))
    controls, slopes = steered(model, segment, trajectory, parameters, scales, CELL_GRID)
    best = np.where(slopes > 0, *model.limits(system.controls.bounds))
    room = np.minimum(np.abs(controls - best), scales.controls.size)
    rates = (np.abs(slopes * room) @ system.switched).reshape(-1, len(CELL_GRID))
    means = rates @ polynomials.weights(CELL_GRID)
    return np.asarray(trajectory.duration * mesh.widths * means / cost_scale)


def with_arcs_inserted(
    structure: ArcStructure, violations: list[SignViolation], system: System
) -> ArcStructure:
    """Each new arc starts short, where the switching function is most wrong."""
    structure = dict(structure)
    for chain in _chains(violations, pulsed_controls(system)):
        violation = chain[0]
        timeline = structure[violation.control]
        if len(chain) > 2:  # Short arcs that each want another inside them are chattering.
            structure[violation.control] = timeline.with_level(violation.begin, chain[-1].end, FREE)
            continue
        length = min(
            0.1 * (violation.end - violation.begin),
            0.03 * (timeline.share(violation.level) or 0.03),
        )
        length = max(length, 10 * SHORTEST_ARC)
        begin = np.clip(violation.peak - length / 2, violation.begin, violation.end - length)
        structure[violation.control] = timeline.with_level(begin, begin + length, violation.level)
        for rival in map(int, system.rivals(violation.control) if violation.level == HIGH else []):
            structure[rival] = structure[rival].with_level(begin, begin + length, LOW)
    return structure


def _chains(violations: list[SignViolation], is_pulsed: Mask) -> list[list[SignViolation]]:
    """Runs of three or more that alternate with no room between; the rest one by one."""
    chains: list[list[SignViolation]] = []
    for violation in sorted(violations, key=lambda violation: (violation.control, violation.begin)):
        last = chains[-1][-1] if chains else None
        is_linked = (
            last is not None
            and not is_pulsed[violation.control]
            and (last.control, last.level) == (violation.control, -violation.level)
            and violation.begin - last.end < 0.2 * (violation.end - last.begin)
        )
        if is_linked:
            chains[-1].append(violation)
        else:
            chains.append([violation])
    return [
        part for chain in chains for part in ([chain] if len(chain) > 2 else [[f] for f in chain])
    ]
