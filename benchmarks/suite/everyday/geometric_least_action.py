"""The likeliest path between two wells, by the geometric action |x'| |f| - x' . f, which any change
of pace leaves alone.

After https://github.com/control-toolbox/OptimalControl.jl/issues/248. The drift is minus the
gradient of (x^2 - 1)^2 / 4 + y^2, so the action is twice the barrier of 1/4.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 0.5, "tolerance": 1e-4}

problem = p = cv.Problem(duration=1)
r = p.state("r", 2, initial=[-1, 0], final=[1, 0])
u = p.control("u", 2)
drift = ca.vertcat(r[0] - r[0] ** 3, -2 * r[1])
p.dynamics(r=u)
p.minimize(p.integral(ca.norm_2(u) * ca.norm_2(drift) - ca.dot(u, drift)))
