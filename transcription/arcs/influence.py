"""A segment's dynamics, linearised on fine cells: what each control does to its last states.

With Φ(t) the transition matrix of ∂f/∂x from t to the end, and the cost as one more state,

    δx(end) = Φ(start) δx(start) + Σ_cells width Φ(middle) δf,    λ(t) = Φ(t)ᵀ [ν, 1],

where δf is the change in the rates that a cell's controls make, and ν prices the last states.

Reference:
    Bryson and Ho, "Applied Optimal Control", 1975.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from transcription.arcs.dual import Actuator, Prices
from transcription.numerics import polynomials
from transcription.numerics.curve import Curve
from transcription.numerics.symbolic import Array, Indices
from transcription.standard.iterate import Duals, Trajectory
from transcription.standard.mesh import Mesh
from transcription.standard.model import Model, Segment, System, throttles_of
from transcription.standard.scales import SegmentScales

_SAMPLES = np.array([0.0, 0.5, 1.0])
_QUARTERS = polynomials.interpolation(_SAMPLES, np.linspace(0, 1, 5))


class Influence:
    """States are in units of their scales, the cost is the last, and time runs from 0 to 1."""

    def __init__(
        self,
        model: Model,
        segment: Segment,
        trajectory: Trajectory,
        parameters: Array,
        scales: SegmentScales,
        cost_scale: float,
        cell_count: int,
        cuts: Array,
        rows: Indices,
    ) -> None:
        """``rows`` are those of the linear problem that hold this segment's last states."""
        self.rows, self._cost_scale, self._system = rows, cost_scale, segment.system
        self._sizes, count = np.append(scales.states.size, cost_scale), len(rows)
        self._trajectory = trajectory = _on_cells(trajectory, cell_count, cuts)
        self._bounds = low, high = model.limits(segment.system.controls.bounds)
        widths, to_rate = trajectory.mesh.widths, trajectory.duration / self._sizes

        (slopes,) = segment.system.linearise(*trajectory.on_grid(_SAMPLES), parameters, model.data)
        plant = np.zeros((len(slopes), count + 1, count + 1))
        plant[..., :-1] = slopes[:, : count + 1, :count] * to_rate[:, None] * self._sizes[:-1]
        self.from_edges, from_middles = _transitions(plant.reshape(-1, 3, *plant.shape[1:]), widths)

        states, controls, times = trajectory.on_grid(_SAMPLES[1:2])
        steering = {j: direction.controls for direction, j in throttles_of(segment.system)}
        self._controls: list[Indices] = [
            np.append(j, steering.get(int(j), [])).astype(np.intp)
            for j in np.flatnonzero(segment.system.switched & (low < high))
        ]
        rest = times, parameters, model.data
        at_rest = np.where(segment.system.switched, low, 0.0)
        rates = segment.system.evaluate.columns(states, at_rest, *rest)[0][:, : count + 1]
        self.actuators, self._used = [], []
        for indices in self._controls:
            pushes = _rate_changes(segment.system, indices, at_rest, high, states, rest, rates)
            effects = (pushes * to_rate) @ from_middles.transpose(0, 2, 1)
            self.actuators.append(Actuator(rows, widths, effects))
            share = (controls[:, indices[0]] - low[indices[0]]) / (
                high[indices[0]] - low[indices[0]]
            )
            self._used.append(_thrusts(share, controls[:, indices[1:]]))
        # What the trajectory's own rates have beyond those at rest: its controls, and its errors.
        excess = -rates * to_rate * widths[:, None]
        excess[:, :-1] += trajectory.states.slopes(_SAMPLES[1:2])[:, 0] / self._sizes[:-1]
        self._undoing = -np.einsum("cij,cj->ci", from_middles, excess)

    @property
    def drift(self) -> Array:
        """The change in the last states if every switched control rested on its lower bound."""
        return np.asarray(self._undoing.sum(axis=0)[:-1])

    def gain(self, prices: Prices) -> float:
        """By how much the controls that the multipliers ask for lower the Hamiltonian."""
        total = 0.0
        for actuator, used in zip(self.actuators, self._used, strict=True):
            changes = used - _thrusts(*prices.controls_of(actuator))
            total += float(
                actuator.widths @ (actuator.worths(prices.multipliers) * changes).sum(axis=1)
            )
        return total

    def trajectory_for(self, prices: Prices, first_change: Array) -> Trajectory:
        """The states, controls and costates that the multipliers ask for."""
        trajectory, (low, high) = self._trajectory, self._bounds
        edges, widths = trajectory.mesh.edges, trajectory.mesh.widths
        controls, steps = (
            np.tile(np.where(self._system.switched, low, 0.0), (len(widths), 1)),
            self._undoing.copy(),
        )
        for actuator, indices in zip(self.actuators, self._controls, strict=True):
            throttles, directions = prices.controls_of(actuator)
            pushes = _thrusts(widths * throttles, directions)
            steps += np.einsum("ck,cki->ci", pushes, actuator.effects)
            controls[:, indices[0]] += throttles * (high[indices[0]] - low[indices[0]])
            controls[:, indices[1:]] = directions
        first = self.from_edges[0] @ np.append(first_change, 0.0)
        reached = np.cumsum(np.vstack([first, steps]), axis=0)
        changes = np.linalg.solve(self.from_edges, reached[..., None])[:, :-1, 0]
        costates = (np.append(prices.multipliers[self.rows], 1.0) @ self.from_edges)[:, :-1]
        coefficients = trajectory.states.coefficients.copy()
        coefficients[:, :2] += _lines(edges, changes * self._sizes[:-1]).coefficients
        assert trajectory.duals is not None
        duals = Duals(
            _lines(edges, costates * self._cost_scale / self._sizes[:-1]),
            Curve(edges, np.zeros((len(widths), 1, len(self._system.mixed_rows)))),
            np.zeros((len(widths), trajectory.duals.state_limits.shape[1])),
            np.zeros((len(widths), trajectory.duals.is_limited.shape[1]), bool),
            trajectory.duals.ends,
        )
        states, steered = Curve(edges, coefficients), Curve(edges, controls[:, None])
        return replace(trajectory, states=states, controls=steered, duals=duals)


def _rate_changes(
    system: System,
    controls: Indices,
    at_rest: Array,
    high: Array,
    states: Array,
    rest: tuple[Array, ...],
    rates: Array,
) -> Array:
    """[cell, control, rate]: what a full throttle adds to ``rates``, then each axis of steering."""
    trials = np.tile(at_rest, (len(controls), 1))
    trials[:, controls[0]] = high[controls[0]]
    trials[np.arange(1, len(controls)), controls[1:]] = 1.0
    count = rates.shape[1]
    changes = np.stack([system.evaluate.columns(states, u, *rest)[0][:, :count] for u in trials], 1)
    changes[:, 1:] -= changes[:, :1]
    changes[:, 0] -= rates
    return changes


def _thrusts(throttles: Array, directions: Array) -> Array:
    """The rows [σ, σ d], in which the dynamics are linear."""
    return np.hstack([throttles[:, None], throttles[:, None] * directions])


def _lines(edges: Array, values: Array) -> Curve:
    """The piecewise linear curve with these values at the edges."""
    return Curve.through(edges, _SAMPLES[::2], np.stack([values[:-1], values[1:]], axis=1))


def _on_cells(trajectory: Trajectory, count: int, cuts: Array) -> Trajectory:
    """The same curves, on cells of at most 1 / count that also end at the cuts."""
    old = trajectory.mesh
    places = np.r_[0, np.cumsum(np.ceil(old.widths * count))]
    edges = np.interp(np.arange(places[-1] + 1), places, old.edges)
    is_apart = np.searchsorted(edges, cuts - 1e-9) == np.searchsorted(edges, cuts + 1e-9)
    edges = np.union1d(edges, cuts[is_apart].round(9))
    parents = np.searchsorted(old.edges, edges[:-1], side="right") - 1

    def cut(curve: Curve) -> Curve:
        nodes = polynomials.gauss_nodes(min(curve.coefficients.shape[1], 5))
        offsets = (edges[:-1] - old.edges[parents])[:, None] + np.diff(edges)[:, None] * nodes
        fractions = offsets / old.widths[parents, None]
        values = curve.inside(np.repeat(parents, len(nodes)), fractions.ravel())
        return Curve.through(edges, nodes, values.reshape(*fractions.shape, -1))

    mesh = replace(Mesh.uniform(len(parents), 1, old.levels.shape[1], is_cells=True), edges=edges)
    return replace(
        trajectory, mesh=mesh, states=cut(trajectory.states), controls=cut(trajectory.controls)
    )


def _transitions(plant: Array, widths: Array) -> tuple[Array, Array]:
    """To the end of the segment from each edge, and from each middle, by Runge-Kutta half steps."""
    steps = np.einsum("qs,csij->qcij", _QUARTERS, plant) * widths[:, None, None] / 2
    start, middle, end, one = steps[[0, 2]], steps[[1, 3]], steps[[2, 4]], np.eye(plant.shape[-1])
    second = middle @ (one + start / 2)
    third = middle @ (one + second / 2)
    halves = one + (start + 2 * second + 2 * third + end @ (one + third)) / 6
    cells, from_edges = halves[1] @ halves[0], np.tile(one, (len(widths) + 1, 1, 1))
    for k in reversed(range(len(widths))):
        from_edges[k] = from_edges[k + 1] @ cells[k]
    return from_edges, from_edges[1:] @ halves[1]
