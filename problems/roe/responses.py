"""How the final elements answer to a push at each moment.

With the transition matrix Φ' = A Φ, the linear model gives x(T) = Φ(T, 0) x(0) + ∫ Φ(T, t) B f dt.
"""

from __future__ import annotations

import casadi as ca
import numpy as np
from scipy.interpolate import CubicSpline

from problems.roe.dynamics import input_matrix, plant_matrix
from problems.roe.keys import Reconfiguration
from transcription.numerics.integrator import Integrator
from transcription.numerics.symbolic import Batch

SAMPLES_PER_ORBIT = 250


class Responses:
    """``transition`` is Φ(T, 0), ``impulse(t)`` is Φ(T, t) B(t), and ``steady`` is its integral."""

    def __init__(self, case: Reconfiguration, duration: float) -> None:
        time, matrix = ca.SX.sym("time"), ca.SX.sym("matrix", 6, 6)
        rates = ca.Function(
            "rates",
            [time, ca.vec(matrix), ca.SX(0, 1)],
            [ca.densify(ca.vec(plant_matrix(case, time) @ matrix))],
        )
        turns = case.latitude_rate * duration / (2 * np.pi) / (1 - case.chief.e) ** 1.5
        self.times = np.linspace(0, duration, int(SAMPLES_PER_ORBIT * max(turns, 1)) + 1)
        forward = (
            Integrator(rates)
            .path(np.eye(6).ravel(), self.times)
            .reshape(-1, 6, 6)
            .transpose(0, 2, 1)
        )
        (inputs,) = Batch([time], [input_matrix(case, time)])(self.times[:, None])
        self.transition = forward[-1]
        self.impulse = CubicSpline(self.times, forward[-1] @ np.linalg.solve(forward, inputs))
        self.steady = self.impulse.antiderivative()
