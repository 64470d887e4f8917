"""Newton's method on the dual of a linear problem with throttles.

A cell of width w has a throttle σ in [0, 1] and a direction d. Given the multipliers ν of the rows,
it adds w σ (a + b·d) to the Lagrangian, where a and b are affine in ν. As in primer vector theory,
the minimum is in closed form. With a barrier ε,

    d = −b / √(|b|² + ε²),    S = a − √(|b|² + ε²),    σ = argmin σ S − ε log σ(1 − σ),

and S = a where there is no direction. So the unknowns are few however fine the cells are. The dual
is concave, and its gradient is what the rows miss. Damped Newton steps maximise it for each ε,
which falls tenfold at a time.

References:
    Lawden, "Optimal Trajectories for Space Navigation", 1963.
    Boyd and Vandenberghe, "Convex Optimization", 2004.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from transcription.numerics.symbolic import Array, Indices

MAX_STEPS = 40
# Keeps the multiplier of a row that no control can move finite, as a share of the barrier.
RIDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Actuator:
    """A throttle in [0, 1] on each of some cells, with a direction if it has one."""

    rows: Indices
    widths: Array
    effects: Array
    """[cell, control, row]: of the throttle, then of throttle × direction. The last row is cost."""

    def respond(self, multipliers: Array, barrier: float) -> Response:
        worths = self.worths(multipliers)
        primers = worths[:, 1:]
        lengths = np.sqrt(np.einsum("ck,ck->c", primers, primers) + barrier**2)
        switching = worths[:, 0] - lengths if primers.size else worths[:, 0]
        throttles = _barrier_throttle(switching, barrier)
        return Response(self, barrier, throttles, primers / -lengths[:, None], lengths)

    def worths(self, multipliers: Array) -> Array:
        """For each cell, the coefficients [a, b] of σ and of σ d in the Lagrangian."""
        flat = self.effects.reshape(-1, len(self.rows) + 1) @ np.append(multipliers[self.rows], 1.0)
        return flat.reshape(len(self.widths), -1)


@dataclass(frozen=True, eq=False)
class Response:
    """What some multipliers ask of an actuator in each cell."""

    actuator: Actuator
    barrier: float
    throttles: Array
    directions: Array
    lengths: Array
    """Of the primer vectors."""

    @property
    def effect(self) -> Array:
        """On the actuator's rows."""
        effects = self.actuator.effects
        pushes = thrusts(self.actuator.widths * self.throttles, self.directions)
        return np.asarray(pushes.ravel() @ effects.reshape(-1, effects.shape[2]))[:-1]

    @property
    def yielding(self) -> Array:
        """How fast that effect falls with the rows' multipliers."""
        widths, turning = self.actuator.widths, self.actuator.effects[:, 1:, :-1]
        along = np.einsum("ck,ckr->cr", self.directions, turning)
        effects = self.actuator.effects[:, 0, :-1] + along
        slopes = widths * _throttle_slope(self.throttles, self.barrier)
        ease, flat = widths * self.throttles / self.lengths, turning.reshape(-1, effects.shape[1])
        return np.asarray(
            (effects.T * slopes) @ effects
            + (flat.T * np.repeat(ease, turning.shape[1])) @ flat
            - (along.T * ease) @ along
        )


@dataclass(frozen=True, eq=False)
class Prices:
    multipliers: Array
    barrier: float
    earlier: Array
    """The multipliers at ten times the barrier."""

    def controls_of(self, actuator: Actuator) -> tuple[Array, Array]:
        """Throttles and directions. What fades with the barrier is no burn, however flat."""
        now = actuator.respond(self.multipliers, self.barrier)
        before = actuator.respond(self.earlier, 10 * self.barrier)
        is_fading = (now.throttles < 0.3 * before.throttles) & (now.throttles < 0.01)
        return np.where(is_fading, 0.0, now.throttles), now.directions


@dataclass(frozen=True, eq=False)
class LinearProblem:
    """Minimise the actuators' cost + slope·δ + ½ curvature |δ|², with each row within its limits.

    The rows are ``jacobian`` δ plus the actuators' effects.
    """

    actuators: list[Actuator]
    jacobian: Array
    slope: Array
    curvature: float
    limits: Array

    def change(self, multipliers: Array) -> Array:
        """The δ that minimises the Lagrangian."""
        return np.asarray(-(self.slope + multipliers @ self.jacobian) / self.curvature)

    def solve(self, last_barrier: float) -> Prices | None:
        """None if Newton's method fails, as it does where the rows cannot be met."""
        dearest = max(np.abs(actuator.effects[:, 0, -1]).max() for actuator in self.actuators)
        count = int(np.log10(max(dearest, 1.0) / last_barrier))
        path = [np.zeros(len(self.jacobian))]
        for barrier in last_barrier * 10.0 ** np.arange(count, -1, -1):
            # Near its end, the central path is straight in the barrier.
            ahead = path[-1] + 0.1 * (path[-1] - path[-2]) if len(path) > 2 else path[-1]
            found = self._centred(_DualPoint(self, ahead, barrier))
            if found is None:
                return None
            path.append(found)
        return Prices(path[-1], last_barrier, path[-2])

    @cached_property
    def stiffness(self) -> Array:
        return self.jacobian @ self.jacobian.T / self.curvature

    def _centred(self, point: _DualPoint) -> Array | None:
        """The multipliers that maximise the dual at one barrier, or None."""
        for _ in range(MAX_STEPS):
            step = point.newton_step()
            ascent = point.gradient @ step
            if not np.isfinite(ascent):
                return None
            # The dual's own values are lost in rounding long before its slopes are.
            is_last = ascent < 1e-3 * point.barrier
            for _ in range(30):
                trial = _DualPoint(self, point.multipliers + step, point.barrier)
                if trial.gradient @ step > -0.3 * ascent:
                    break
                step, ascent, is_last = step / 2, ascent / 2, False
            else:
                return None
            point = trial
            if is_last:
                return point.multipliers
        return None


class _DualPoint:
    """The dual at some multipliers. Its gradient is what the rows miss."""

    def __init__(self, problem: LinearProblem, multipliers: Array, barrier: float) -> None:
        self._problem, self.multipliers, self.barrier = problem, multipliers, barrier
        low, self._room = problem.limits[0], problem.limits[1] - problem.limits[0]
        self._shares = _barrier_throttle(-self._room * multipliers, 0.01 * barrier)
        self._responses = [each.respond(multipliers, barrier) for each in problem.actuators]
        self.gradient = problem.jacobian @ problem.change(multipliers) - low
        self.gradient -= self._room * self._shares + RIDGE * barrier * multipliers
        for response in self._responses:
            self.gradient[response.actuator.rows] += response.effect

    def newton_step(self) -> Array:
        slopes = self._room**2 * _throttle_slope(self._shares, 0.01 * self.barrier)
        hessian = self._problem.stiffness + np.diag(slopes + RIDGE * self.barrier)
        for response in self._responses:
            rows = response.actuator.rows
            hessian[rows[:, None], rows] += response.yielding
        sizes = np.sqrt(hessian.diagonal())
        step = np.linalg.solve(hessian / sizes / sizes[:, None], self.gradient / sizes)
        return np.asarray(step / sizes)


def thrusts(throttles: Array, directions: Array) -> Array:
    """The rows [σ, σ d], in which the dynamics are linear."""
    return np.hstack([throttles[:, None], throttles[:, None] * directions])


def _barrier_throttle(switching: Array, barrier: float) -> Array:
    """The σ that minimises σ S − barrier log σ(1 − σ)."""
    ratio = switching / (2 * barrier)
    least = 1 / (np.abs(ratio) + 1 + np.sqrt(ratio * ratio + 1))
    return np.where(switching > 0, least, 1 - least)


def _throttle_slope(throttles: Array, barrier: float) -> Array:
    """−dσ/dS."""
    mixed = throttles * (1 - throttles)
    return np.asarray(mixed * mixed / (barrier * (1 - 2 * mixed)))
