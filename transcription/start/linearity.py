"""Whether a problem is so nearly linear that a local least miss stands for all trajectories.

Let (x̄, ū) have the least miss J, with costates λ and multipliers μ and ν, and H = λ·f + μ·g. By
the Lagrangian, any other flight (x, u) with the same times misses by at least J + G + R, where

    G = ∫ H(x̄, u) − H(x̄, ū) dt                          is what its controls give away,
    R = ∫ H(x, u) − H(x̄, u) − H_x(x̄, ū) (x − x̄) dt  +  the like for ν·b at the ends.

R is zero if the problem is linear in its states, and G ≥ 0 if ū minimises H at each time. Both are
sampled, on flights that go as far as the controls' bounds allow and on flights that give little
away. So this is evidence, and no proof.

Reference:
    Krotov, "Global Methods in Optimal Control Theory", 1996.
"""

from __future__ import annotations

import numpy as np

from transcription.numerics.symbolic import Array, dependence
from transcription.standard.iterate import Iterate, Trajectory
from transcription.standard.model import Model, Segment, System
from transcription.standard.scales import end_bounds
from transcription.start.flights import carried_over, flown

FLIGHTS, STEPS = 120, 120
# The share of the miss that the neglected terms may reach.
NONLINEAR_SHARE = 0.25
# A flight keeps to ū wherever leaving it would give away more than this, in units of J.
ALLOWANCES = (1.0, 10.0, 100.0, np.inf, np.inf)


def is_nearly_linear(model: Model, nearest: Iterate, free_parameters: int) -> bool:
    """For an elastic model and its optimum. Its first ``free_parameters`` are the stated ones."""
    rng, miss = np.random.default_rng(0), nearest.cost
    bounds = model.limits(model.parameters.bounds)[:, :free_parameters]
    if not (np.isfinite(bounds).all() and all(_is_confined(model, s) for s in model.segments)):
        return False
    parameters = np.tile(nearest.parameters, (FLIGHTS, 1))
    parameters[::2, :free_parameters] = rng.uniform(
        bounds[0], bounds[1], (FLIGHTS // 2, free_parameters)
    )
    given_away, remainder, regret = np.zeros(FLIGHTS), np.zeros(FLIGHTS), 0.0
    ends: list[Array] = []
    for segment, trajectory in zip(model.segments, nearest.trajectories, strict=True):
        along = _Along(model, segment.system, trajectory, nearest.parameters)
        controls, gains, least_gain = along.other_controls(rng, miss)
        first = np.tile(trajectory.states(0.0), (FLIGHTS, 1))
        if (k := segment.previous) is not None:
            before = model.segments[k].system
            shifts = (ends[k] - nearest.trajectories[k].ends)[:, -len(before.states) :]
            first += carried_over(before, shifts, segment.system, 0 * first)
        states = flown(model, segment.system, first, controls, along.edges, parameters)
        ends.append(np.hstack([np.tile(trajectory.ends[:2], (FLIGHTS, 1)), first, states[-1]]))
        given_away, regret = given_away + gains, regret - least_gain
        remainder += along.remainder((states[:-1] + states[1:]) / 2, controls, parameters)
    remainder += _remainder_at_ends(model, nearest, np.hstack(ends), parameters)
    is_small = np.abs(remainder) <= NONLINEAR_SHARE * (miss + given_away)
    return bool(regret <= NONLINEAR_SHARE * miss and is_small.all())


def _is_confined(model: Model, segment: Segment) -> bool:
    """The first states are settled, and whatever drives the states has bounds."""
    system = segment.system
    first = end_bounds(model, segment)[:, 2 : 2 + len(system.states)]
    before = (
        [] if segment.previous is None else model.segments[segment.previous].system.states.names
    )
    is_settled = (first[0] == first[1]) | np.isin(system.states.names, before)
    is_driving = dependence(system.rates, system.controls.symbols).any(axis=0)
    return bool(is_settled.all() and np.isfinite(_control_box(model, system)[:, is_driving]).all())


def _control_box(model: Model, system: System) -> Array:
    box = model.limits(system.controls.bounds)
    box[:, [item.domain == "unit" for item in system.controls.items]] = [[-1.0], [1.0]]
    return box


class _Along:
    """H along one segment of the nearest trajectory. Arrays are (steps, flights, components)."""

    def __init__(
        self, model: Model, system: System, trajectory: Trajectory, parameters: Array
    ) -> None:
        assert trajectory.duals is not None
        self._model, self._system, self._parameters = model, system, parameters
        mesh = trajectory.mesh
        parts = -(-max(STEPS, mesh.node_count // 3) // len(mesh.degrees))
        edges = np.r_[mesh.times(np.arange(parts) / parts).ravel(), 1.0]
        self._middles = (edges[:-1] + edges[1:]) / 2
        self.edges = trajectory.start + trajectory.duration * edges
        self._steps = np.diff(self.edges)
        self._x, self._u, self._t = (part[:, None] for part in trajectory.at(self._middles))
        costates, mixed = trajectory.duals.costates, trajectory.duals.mixed
        # The running cost is nil, and the state rows are left to the caller.
        self._weights = np.zeros((len(self._steps), system.equations.numel()))
        count = len(system.states)
        self._weights[:, :count] = costates(self._middles)
        self._weights[:, count + 1 : count + 1 + len(system.mixed_rows)] = mixed(self._middles)

    def _rows(self, states: Array, controls: Array, parameters: Array) -> list[Array]:
        shape, parts = controls.shape[:2], (states, controls, self._t, parameters)
        spread = [np.broadcast_to(part, (*shape, part.shape[-1])) for part in parts]
        rows = [part.reshape(shape[0] * shape[1], part.shape[-1]) for part in spread]
        return [*rows, self._model.data]

    def _hamiltonian(self, states: Array, controls: Array, parameters: Array) -> Array:
        (values,) = self._system.evaluate.columns(*self._rows(states, controls, parameters))
        values = values.reshape(*controls.shape[:2], -1)
        return np.asarray(np.einsum("sfe,se->sf", values, self._weights))

    def other_controls(self, rng: np.random.Generator, miss: float) -> tuple[Array, Array, float]:
        """Controls for the flights, the G of each, and the least G of any mixture of them."""
        count, box = self._u.shape[2], _control_box(self._model, self._system)
        waves = np.cos(np.pi * np.outer(self._middles, np.arange(6)))
        sizes = rng.normal(size=(6, FLIGHTS, count))
        sizes *= np.arange(6)[:, None, None] < rng.integers(1, 7, (FLIGHTS, 1))
        shares = np.clip(
            0.5 + np.tensordot(waves, sizes, 1) * rng.choice([0.2, 9], (FLIGHTS, 1)), 0, 1
        )
        is_moved = rng.random((FLIGHTS, count)) < rng.choice([0.4, 1.0], (FLIGHTS, 1))
        low, high = np.nan_to_num(box, posinf=0.0, neginf=0.0)
        moved = np.where(
            is_moved & np.isfinite(box).all(axis=0), low + shares * (high - low), self._u
        )
        (rows,) = self._system.make_admissible.columns(
            *self._rows(self._x, moved, self._parameters)
        )
        controls = rows.reshape(moved.shape)
        gains = self._hamiltonian(self._x, controls, self._parameters)
        gains -= self._hamiltonian(self._x, self._u, self._parameters)
        is_taken = gains * self._steps.sum() <= miss * np.resize(ALLOWANCES, FLIGHTS)
        return (
            np.where(is_taken[..., None], controls, self._u),
            self._steps @ (gains * is_taken),
            float(self._steps @ gains.min(axis=1).clip(max=0.0)),
        )

    def remainder(self, states: Array, controls: Array, parameters: Array) -> Array:
        (slopes,) = self._system.linearise(*self._rows(self._x, self._u, self._parameters))
        slopes, count = np.einsum("sev,se->sv", slopes, self._weights), states.shape[2]
        with np.errstate(all="ignore"):
            change = self._hamiltonian(states, controls, parameters)
            change -= self._hamiltonian(self._x, controls, self._parameters)
            change -= np.einsum("sfi,si->sf", states - self._x, slopes[:, :count])
            change -= slopes[:, count + controls.shape[2] :] @ (parameters - self._parameters).T
            return np.asarray(self._steps @ change)


def _remainder_at_ends(model: Model, nearest: Iterate, ends: Array, parameters: Array) -> Array:
    boundary, point = model.boundary, (nearest.ends, nearest.parameters, model.data)
    (values,) = boundary.evaluate.columns(ends, parameters, model.data)
    shifts = np.hstack([ends - nearest.ends, parameters - nearest.parameters])
    with np.errstate(all="ignore"):
        linear = boundary.evaluate.once(*point)[0] + shifts @ boundary.linearise(*point)[0][0].T
        return np.asarray((values - linear)[:, 1:] @ nearest.boundary_multipliers)
