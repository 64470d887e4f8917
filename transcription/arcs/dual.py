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

MAX_STEPS = 60
# Keeps the multiplier of a row that no control can move finite, as a share of the barrier.
RIDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Actuator:
    """A throttle in [0, 1] on each of some cells, with a direction if it has one."""

    rows: Indices
    widths: Array
    effects: Array
    """[cell, control, row]: of the throttle, then of throttle × direction. The last row is cost."""

    def worths(self, multipliers: Array) -> Array:
        """For each cell, the coefficients [a, b] of σ and of σ d in the Lagrangian."""
        return _Bank([self]).worths(multipliers)[0].T


class _Bank:
    """Actuators of one shape, side by side. Cells of no width make up their numbers."""

    def __init__(self, actuators: list[Actuator]) -> None:
        self.rows = np.array([actuator.rows for actuator in actuators])
        cells = max(len(actuator.widths) for actuator in actuators)
        self.widths = np.zeros((len(actuators), cells))
        self.effects = np.zeros((len(actuators), *actuators[0].effects.shape[:0:-1], cells))
        """[actuator, row, control, cell]"""
        for widths, effects, actuator in zip(self.widths, self.effects, actuators, strict=True):
            widths[: len(actuator.widths)] = actuator.widths
            effects[..., : len(actuator.widths)] = actuator.effects.T
        self.flat = self.effects.reshape(*self.effects.shape[:2], -1)

    def worths(self, multipliers: Array) -> Array:
        """[actuator, control, cell]"""
        worths = multipliers[self.rows][:, None] @ self.flat[:, :-1] + self.flat[:, -1:]
        return np.asarray(worths.reshape(len(worths), *self.effects.shape[2:]))


class _Response:
    """What some multipliers ask of each cell in a bank."""

    def __init__(self, bank: _Bank, multipliers: Array, barrier: float) -> None:
        self.bank, self._barrier, worths = bank, barrier, bank.worths(multipliers)
        primers = worths[:, 1:]
        self._lengths = np.sqrt((primers * primers).sum(axis=1) + barrier**2)
        switching = worths[:, 0] - self._lengths if primers.size else worths[:, 0]
        self.throttles = _barrier_throttle(switching, barrier)
        self.aims = worths * (-1 / self._lengths[:, None])
        """[1, d], which a throttle multiplies."""
        self.aims[:, 0] = 1.0

    def effect(self) -> Array:
        """On each actuator's rows."""
        pushes = (self.bank.widths * self.throttles)[:, None] * self.aims
        return np.asarray(self.bank.flat[:, :-1] @ pushes.reshape(len(pushes), -1, 1))[..., 0]

    def yielding(self) -> Array:
        """How fast that effect falls with the rows' multipliers."""
        widths, effects = self.bank.widths, self.bank.effects[:, :-1]
        slopes = widths * _throttle_slope(self.throttles, self._barrier)
        if effects.shape[2] == 1:
            return _gram(effects[:, :, 0], slopes)
        along = np.einsum("akc,arkc->arc", self.aims[:, 1:], effects[:, :, 1:])
        ease = widths * self.throttles / self._lengths
        turning = sum(_gram(effects[:, :, k], ease) for k in range(1, effects.shape[2]))
        return _gram(effects[:, :, 0] + along, slopes) + turning - _gram(along, ease)


def _gram(vectors: Array, weights: Array) -> Array:
    return np.asarray((vectors * weights[:, None]) @ vectors.transpose(0, 2, 1))


@dataclass(frozen=True, eq=False)
class Prices:
    multipliers: Array
    barrier: float
    earlier: Array
    """The multipliers at ten times the barrier."""

    def controls_of(self, actuator: Actuator) -> tuple[Array, Array]:
        """Throttles and directions. What fades with the barrier is no burn, however flat."""
        bank = _Bank([actuator])
        now = _Response(bank, self.multipliers, self.barrier)
        before = _Response(bank, self.earlier, 10 * self.barrier)
        is_fading = (now.throttles < 0.3 * before.throttles) & (now.throttles < 0.01)
        return np.where(is_fading, 0.0, now.throttles)[0], now.aims[0, 1:].T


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
            found = self._centred(_DualPoint(self, path[-1], barrier))
            if found is None:
                return None
            path.append(found)
        return Prices(path[-1], last_barrier, path[-2])

    @cached_property
    def stiffness(self) -> Array:
        return self.jacobian @ self.jacobian.T / self.curvature

    @cached_property
    def banks(self) -> list[_Bank]:
        alike: dict[tuple[int, ...], list[Actuator]] = {}
        for actuator in self.actuators:
            alike.setdefault(actuator.effects.shape[1:], []).append(actuator)
        return [_Bank(actuators) for actuators in alike.values()]

    def _centred(self, point: _DualPoint) -> Array | None:
        """The multipliers that maximise the dual at one barrier, or None."""
        share = 1.0
        for _ in range(MAX_STEPS):
            step = point.newton_step()
            ascent = point.gradient @ step
            if not np.isfinite(ascent):
                return None
            share = min(4 * share, 1.0)  # A short step is mostly followed by another.
            for _ in range(30):
                trial = _DualPoint(self, point.multipliers + share * step, point.barrier)
                # The dual's own values are lost in rounding long before its slopes are.
                if trial.gradient @ step > -0.3 * ascent:
                    break
                share /= 2
            else:
                return None
            point = trial
            if share == 1 and ascent < 2e-4 * point.barrier:
                return point.multipliers
        return None


class _DualPoint:
    """The dual at some multipliers. Its gradient is what the rows miss."""

    def __init__(self, problem: LinearProblem, multipliers: Array, barrier: float) -> None:
        self._problem, self.multipliers, self.barrier = problem, multipliers, barrier
        low, self._room = problem.limits[0], problem.limits[1] - problem.limits[0]
        self._shares = _barrier_throttle(-self._room * multipliers, 0.01 * barrier)
        self._responses = [_Response(bank, multipliers, barrier) for bank in problem.banks]
        self.gradient = problem.jacobian @ problem.change(multipliers) - low
        self.gradient -= self._room * self._shares + RIDGE * barrier * multipliers
        for response in self._responses:
            np.add.at(self.gradient, response.bank.rows, response.effect())

    def newton_step(self) -> Array:
        slopes = self._room**2 * _throttle_slope(self._shares, 0.01 * self.barrier)
        hessian = self._problem.stiffness + np.diag(slopes + RIDGE * self.barrier)
        for response in self._responses:
            rows = response.bank.rows
            np.add.at(hessian, (rows[:, :, None], rows[:, None]), response.yielding())
        sizes = np.sqrt(hessian.diagonal())
        step = np.linalg.solve(hessian / sizes / sizes[:, None], self.gradient / sizes)
        return np.asarray(step / sizes)


def _barrier_throttle(switching: Array, barrier: float) -> Array:
    """The σ that minimises σ S − barrier log σ(1 − σ)."""
    ratio = switching / (2 * barrier)
    least = 1 / (np.abs(ratio) + 1 + np.sqrt(ratio * ratio + 1))
    return np.where(switching > 0, least, 1 - least)


def _throttle_slope(throttles: Array, barrier: float) -> Array:
    """−dσ/dS."""
    mixed = throttles * (1 - throttles)
    return np.asarray(mixed * mixed / (barrier * (1 - 2 * mixed)))
