"""An equality holds the states on a circle. The ends repeat it, so the constraints are dependent.

The short arc of 2.5 at a constant speed costs 2.5^2 / 2. The other way round is a local optimum.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 3.125, "tolerance": 1e-05, "local_optima": True}

problem = p = cv.Problem(duration=2)
r = p.state("r", 2, initial=[1, 0], final=[ca.cos(2.5), ca.sin(2.5)])
u = p.control("u", 2)
p.dynamics(r=u)
p.subject_to(ca.sumsqr(r) == 1)
p.minimize(p.integral(ca.sumsqr(u)))
