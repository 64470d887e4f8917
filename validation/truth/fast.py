"""The fast truth model: zonal gravity, and drag in the turning US Standard Atmosphere of 1976.

r'' = ∇U + (T − ρ C_D A |w| w / 2) / m,    U = (μ/r) (1 − Σ J_n (R/r)ⁿ P_n(z/r)),

where T is the thrust, P_n a Legendre polynomial, and w = v − ω × r the velocity through the air.

Montenbruck and Gill, Satellite Orbits (2000). The integrator is the one in Hairer, Nørsett and
Wanner, Solving Ordinary Differential Equations I (1993), with SciPy's coefficients.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import DOP853

from problems.schema.tables import Earth
from transcription.numerics.symbolic import Array, Buffered
from validation.truth.forces import FLATTENING, REENTRY_HEIGHT, Body, parabola

EARTH_RATE = 7.292115e-5
# J3 to J21 of EGM96.
ZONALS = (
    -2.532656485e-06, -1.619621591e-06, -2.272960829e-07, 5.406812391e-07, -3.523599084e-07,
    -2.047994670e-07, -1.206169674e-07, -2.411454386e-07, 2.444021483e-07, -1.886263183e-07,
    -2.197880017e-07, 1.307445331e-07, -8.235284095e-09, 1.811392651e-08, -1.169047338e-07,
    -3.094246787e-08, 2.034501477e-08, -1.423956290e-07, -3.854595170e-08,
)  # fmt: skip
# In kg/m³, by the height in km. Between and beyond these, its logarithm is linear.
DENSITIES = {
    120: 2.222e-8, 130: 8.152e-9, 150: 2.076e-9, 180: 5.194e-10, 200: 2.541e-10, 250: 6.073e-11,
    300: 1.916e-11, 350: 7.014e-12, 400: 2.803e-12, 450: 1.184e-12, 500: 5.215e-13,
    600: 1.137e-13, 700: 3.070e-14, 800: 1.136e-14, 900: 5.759e-15, 1000: 3.561e-15,
}  # fmt: skip


def density(height: Any) -> Any:
    knots, logs = 1e3 * np.array(list(DENSITIES)), np.log(list(DENSITIES.values()))
    bends = np.diff(np.diff(logs) / np.diff(knots), prepend=0)
    offset = logs[0] - bends @ knots[:-1]
    return ca.exp(offset + ca.dot(ca.DM(bends), ca.fmax(height, ca.DM(knots[:-1]))))


def zonal_gravity(earth: Earth, degree: int, position: Any) -> Any:
    radius = ca.norm_2(position)
    sine, ratio = position[2] / radius, earth.radius / radius
    rise, square = sine * ratio, ratio**2
    slopes = [0, ratio]  # (R/r)ⁿ P_n', which has a recurrence of its own.
    for n in range(1, degree + 1):
        slopes.append((2 * n + 1) / n * rise * slopes[n] - (n + 1) / n * square * slopes[n - 1])
    zonals = list(enumerate((earth.j2, *ZONALS[: degree - 2]), 2))
    outward = sum(zonal * slopes[n + 1] for n, zonal in zonals) / ratio - 1
    northward = -sum(zonal * slopes[n] for n, zonal in zonals)
    return earth.mu / radius**2 * (outward / radius * position + ca.vertcat(0, 0, northward))


def height_of(earth: Earth, position: Any) -> Any:
    radius = ca.norm_2(position)
    return radius - earth.radius * (1 - FLATTENING * (position[2] / radius) ** 2)


class Fast:
    """In fixed steps of Dormand and Prince's method of order 8."""

    def __init__(self, earth: Earth, degree: int, has_drag: bool) -> None:
        state, drive = ca.SX.sym("state", 7), ca.SX.sym("drive", 4, 3)
        step, drag_area = ca.SX.sym("step"), ca.SX.sym("drag_area")

        def rates(y: ca.SX, thrust: ca.SX) -> ca.SX:
            r, v, push = y[:3], y[3:6], thrust[:3]
            if has_drag:
                wind = v - EARTH_RATE * ca.vertcat(-r[1], r[0], 0)
                push -= density(height_of(earth, r)) * drag_area / 2 * ca.norm_2(wind) * wind
            return ca.vertcat(v, zonal_gravity(earth, degree, r) + push / y[6], -thrust[3])

        stages = ca.SX(7, 0)
        for weights, fraction in zip(DOP853.A, DOP853.C, strict=True):
            before = stages @ ca.DM(weights[: stages.size2()]) if stages.size2() else 0
            thrust = drive @ ca.DM(parabola(fraction))
            stages = ca.horzcat(stages, rates(state + step * before, thrust))
        after = state + step * (stages @ ca.DM(DOP853.B))
        after = ca.if_else(height_of(earth, after[:3]) > REENTRY_HEIGHT, after, np.nan)
        inputs = [state, drive, step, drag_area]
        self._burn = Buffered(ca.Function("burn", inputs, [after]))
        # Nearly all steps of a mission have no thrust, and need none of its terms.
        unpushed = ca.substitute(after, drive, ca.SX.zeros(drive.shape))
        self._coast = Buffered(ca.Function("coast", inputs, [unpushed]))

    def path(self, body: Body, state: Array, times: Array, drive: Array | None = None) -> Array:
        stepper = self._coast if drive is None else self._burn
        (before, thrust, step, drag_area), (after,) = stepper.inputs, stepper.outputs
        drag_area[0] = body.area * body.drag_coefficient
        states = np.empty((len(times), 7))
        states[0] = before[:] = state
        for k, width in enumerate(np.diff(times)):
            step[0] = width
            if drive is not None:
                thrust[:] = drive[k].ravel()
            stepper.evaluate()
            states[k + 1] = before[:] = after
        return states
