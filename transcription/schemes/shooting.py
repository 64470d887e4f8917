"""Multiple shooting with an explicit Runge-Kutta integrator.

An interval of degree n holds one control polynomial and n shots, each one step of the integrator
from a state that is a variable of the NLP. The shots end at the Radau points, which also carry
the controls.

With (a, b, c) the tableau and h the length of a shot from x at time t,

    k_s = f(x + h Σ_r a_sr k_r, u(t + c_s h), t + c_s h),    x_next − x = h Σ_s b_s k_s.

References:
    Bock and Plitt, "A multiple shooting algorithm for direct solution of optimal control problems",
        IFAC World Congress, 1984.
    Hairer, Nørsett and Wanner, "Solving Ordinary Differential Equations I: Nonstiff Problems", 2nd
        ed., 1993.
"""

from __future__ import annotations

from functools import cache

import casadi as ca
import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.block import Block
from transcription.numerics.symbolic import Array, column
from transcription.schemes.scheme import Rule, Scheme
from transcription.standard.model import System

INTEGRATOR_ORDERS = {"rk4": 4, "rk5": 5, "rk8": 8}


def _tableau(integrator: str) -> tuple[Array, Array, Array]:
    if integrator == "rk4":
        return np.diag([0.5, 0.5, 1], -1), np.array([1, 2, 2, 1]) / 6, np.array([0, 0.5, 0.5, 1])
    from scipy.integrate import DOP853, RK45  # Dormand and Prince's pairs.

    method = RK45 if integrator == "rk5" else DOP853
    return np.asarray(method.A), np.asarray(method.B), np.asarray(method.C)


class Shooting(Scheme):
    name = "shooting"
    max_degree = 8
    is_explicit = True
    caution = 0.2  # The estimate does not see all of a Runge-Kutta step's own error.

    def __init__(self, integrator: str) -> None:
        self.integrator = integrator
        self.order = INTEGRATOR_ORDERS[integrator]
        # A step sees the control at a few Gauss points. What that leaves out is orthogonal to low
        # polynomials, so the order is kept, and one block serves every degree.
        self._sample_count = (self.order + 1) // 2

    def rule(self, degree: int) -> Rule:
        return _rule(degree, self._sample_count)

    def local_order(self, degree: int) -> int:
        return min(degree, self.order) + 1

    def block(self, system: System) -> Block:
        return system.cached(("shooting", self.integrator), lambda: self._step(system))

    def _step(self, system: System) -> Block:
        states, controls, time, parameters, data = system.arguments
        rates = ca.Function("rates", system.arguments, [system.rates, system.running_cost])
        step, samples = ca.SX.sym("step"), ca.SX.sym("u", controls.numel(), self._sample_count)
        coupling, weights, fractions = _tableau(self.integrator)
        blend = polynomials.interpolation(polynomials.gauss_nodes(self._sample_count), fractions)
        slopes, costs = ca.SX(states.numel(), 0), ca.SX(1, 0)
        for i, fraction in enumerate(fractions):
            stage = states + step * (slopes @ ca.DM(coupling[i, :i])) if i else states
            now = time + fraction * step
            slope, cost = rates(stage, samples @ ca.DM(blend[i]), now, parameters, data)
            slopes, costs = ca.horzcat(slopes, slope), ca.horzcat(costs, cost)
        inputs = column([states, ca.vec(samples), time, step, parameters])
        cost, change = (step * (terms @ ca.DM(weights)) for terms in (costs, slopes))
        return Block(inputs, data, cost, change, column([time, step]))


@cache
def _rule(degree: int, sample_count: int) -> Rule:
    points = np.r_[0.0, polynomials.radau_nodes(degree)]
    steps = np.diff(points)
    sampled = points[:-1, None] + steps[:, None] * polynomials.gauss_nodes(sample_count)
    return Rule(
        points=points,
        node_points=np.arange(1, degree + 1),
        differences=np.diff(np.eye(degree + 1), axis=0),
        mixing=np.eye(degree),
        call_points=np.arange(degree),
        call_steps=steps,
        call_controls=polynomials.interpolation(points[1:], sampled),
    )
