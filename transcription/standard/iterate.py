"""A candidate answer in standard form, as functions of time that no longer need their mesh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from transcription.numerics.curve import Curve
from transcription.numerics.symbolic import Array, Mask
from transcription.standard.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Duals:
    costates: Curve
    mixed: Curve
    """Multipliers of the mixed rows, per unit of time."""
    state_limits: Array
    """For each interval, the multipliers of the states' bounds and of the state rows, summed."""
    is_limited: Mask
    """Which of those limits hold the trajectory back in each interval."""
    ends: Array
    """Multipliers of the bounds on the segment's start, duration, first states and last states."""
    contacts: tuple[Array, Array] | None = None
    """``state_limits`` before they were summed: fractions of the segment, and a row for each."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One segment. Its curves take the fraction of the segment that has passed."""

    mesh: Mesh
    start: float
    duration: float
    states: Curve
    controls: Curve
    duals: Duals | None = None

    @property
    def ends(self) -> Array:
        last = len(self.states.coefficients) - 1
        states = self.states.inside(np.array([0, last]), np.array([0.0, 1.0]))
        return np.r_[self.start, self.duration, states.ravel()]

    def at(self, fractions: Array) -> tuple[Array, Array, Array]:
        """States, controls and times, one row for each fraction of the segment."""
        return self.states(fractions), self.controls(fractions), self._times(fractions)

    def on_grid(self, fractions: Array) -> tuple[Array, Array, Array]:
        """The same, at the given fractions of every interval in turn."""
        times = self._times(self.mesh.times(fractions).ravel())
        states, controls = self.states.on_grid(fractions), self.controls.on_grid(fractions)
        return rows_of(states), rows_of(controls), times

    def _times(self, fractions: Array) -> Array:
        return (self.start + self.duration * fractions)[:, None]


def rows_of(grid: Array) -> Array:
    """Merge the axes of intervals and of points."""
    return grid.reshape(grid.shape[0] * grid.shape[1], grid.shape[2])


@dataclass(frozen=True, eq=False)
class Iterate:
    trajectories: list[Trajectory]
    parameters: Array
    cost: float = np.nan
    """The minimised cost, without the engine's penalty and tie-break."""
    objective: float = np.nan
    """The cost with them."""
    boundary_multipliers: Array | None = None
    parameter_multipliers: Array | None = None

    @property
    def ends(self) -> Array:
        return np.concatenate([trajectory.ends for trajectory in self.trajectories])

    @property
    def meshes(self) -> list[Mesh]:
        return [trajectory.mesh for trajectory in self.trajectories]
