"""A ceiling on the state is lifted at t = 4, by if_else in a constraint.

x rises evenly to the ceiling of 1 at t = 4, and then evenly to 5 at t = 6. With the inflow of 0.1
the cost is 4 * 0.15^2 + 2 * 1.9^2.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 7.31, "tolerance": 1e-5}

problem = p = cv.Problem(duration=6)
x = p.state("x", initial=0, final=5)
u = p.control("u")
p.dynamics(x=u + 0.1)
p.subject_to(x <= ca.if_else(p.time < 4, 1, 10))
p.minimize(p.integral(u**2))
