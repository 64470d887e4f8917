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

    def respond(self, multipliers: Array, barrier: float) -> tuple[Array, Array, Array, Array]:
        """Throttles, how fast they fall with the switching function, directions and primers."""
        worths = self.worths(multipliers)
        lengths = np.sqrt(np.einsum("ck,ck->c", worths[:, 1:], worths[:, 1:]) + barrier**2)
        throttles, slopes = _barrier_throttle(
            worths[:, 0] - lengths * (worths.shape[1] > 1), barrier
        )
        return throttles, slopes, -worths[:, 1:] / lengths[:, None], lengths

    def worths(self, multipliers: Array) -> Array:
        """For each cell, the coefficients [a, b] of σ and of σ d in the Lagrangian."""
        flat = self.effects.reshape(-1, len(self.rows) + 1) @ np.append(multipliers[self.rows], 1.0)
        return flat.reshape(len(self.widths), -1)


@dataclass(frozen=True, eq=False)
class Prices:
    multipliers: Array
    barrier: float
    earlier: Array
    """The multipliers at ten times the barrier."""

    def controls_of(self, actuator: Actuator) -> tuple[Array, Array]:
        """Throttles and directions. What fades with the barrier is no burn, however flat."""
        throttles, _, directions, _ = actuator.respond(self.multipliers, self.barrier)
        before = actuator.respond(self.earlier, 10 * self.barrier)[0]
        is_fading = (throttles < 0.3 * before) & (throttles < 0.01)
        return np.where(is_fading, 0.0, throttles), directions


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
        stiffness = self.jacobian @ self.jacobian.T / self.curvature
        path = [np.zeros(len(self.jacobian))]
        for barrier in last_barrier * 10.0 ** np.arange(count, -1, -1):
            found = self._centred(path[-1], barrier, stiffness)
            if found is None:
                return None
            path.append(found)
        return Prices(path[-1], last_barrier, path[-2])

    def _centred(self, multipliers: Array, barrier: float, stiffness: Array) -> Array | None:
        """The multipliers that maximise the dual at one barrier, or None."""
        for _ in range(MAX_STEPS):
            hessian = stiffness.copy()
            gradient = self._gradient(multipliers, barrier, hessian)
            sizes = np.sqrt(hessian.diagonal())
            step = np.linalg.solve(hessian / sizes / sizes[:, None], gradient / sizes) / sizes
            ascent = gradient @ step
            if not np.isfinite(ascent):
                return None
            # The dual's own values are lost in rounding long before its slopes are.
            is_last = ascent < 1e-3 * barrier
            for _ in range(30):
                if self._gradient(multipliers + step, barrier) @ step > -0.3 * ascent:
                    break
                step, ascent, is_last = step / 2, ascent / 2, False
            else:
                return None
            multipliers = multipliers + step
            if is_last:
                return multipliers
        return None

    def _gradient(self, multipliers: Array, barrier: float, hessian: Array | None = None) -> Array:
        """What the rows miss. The negative Hessian is added to ``hessian``, if there is one."""
        low, room = self.limits[0], self.limits[1] - self.limits[0]
        shares, slopes = _barrier_throttle(-room * multipliers, 0.01 * barrier)
        gradient = self.jacobian @ self.change(multipliers) - low - room * shares
        gradient -= RIDGE * barrier * multipliers
        if hessian is not None:
            hessian[np.diag_indices_from(hessian)] += room**2 * slopes + RIDGE * barrier
        for actuator in self.actuators:
            throttles, slopes, directions, lengths = actuator.respond(multipliers, barrier)
            turning = actuator.effects[:, 1:, :-1]
            along = np.einsum("ck,ckr->cr", directions, turning)
            effects = actuator.effects[:, 0, :-1] + along
            gradient[actuator.rows] += (actuator.widths * throttles) @ effects
            if hessian is not None:
                ease, flat = (
                    actuator.widths * throttles / lengths,
                    turning.reshape(-1, len(actuator.rows)),
                )
                hessian[np.ix_(actuator.rows, actuator.rows)] += (
                    (effects.T * (actuator.widths * slopes)) @ effects
                    + (flat.T * np.repeat(ease, turning.shape[1])) @ flat
                    - (along.T * ease) @ along
                )
        return np.asarray(gradient)


def _barrier_throttle(switching: Array, barrier: float) -> tuple[Array, Array]:
    """The σ that minimises σ S − barrier log σ(1 − σ), and −dσ/dS."""
    least = 2 * barrier / (np.abs(switching) + 2 * barrier + np.hypot(switching, 2 * barrier))
    slopes = (least * (1 - least)) ** 2 / (barrier * (least**2 + (1 - least) ** 2))
    return np.where(switching > 0, least, 1 - least), slopes
