"""Fit an oscillator's frequency to a decaying record. A frequency of zero is a stationary point,
and no minimum.

The model gives cos(w t). The optimum is the least misfit over w, by quadrature and a scan of [0,
10].
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 0.04861512568305, "tolerance": 1e-05, "local_optima": True}

problem = p = cv.Problem(duration=3)
x, v = p.state("x", initial=1), p.state("v", initial=0)
w = p.parameter("w")
p.dynamics(x=v, v=-(w**2) * x)
p.minimize(p.integral((x - ca.exp(-0.1 * p.time) * ca.cos(1.3 * p.time)) ** 2))
