"""A toll is charged for the time spent in 1 < x < 2.

The Hamiltonian is constant, so u^2 - toll is too: u = 1 outside and 2 inside fill T = 2.5, and cost
2 + 7/2.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 5.5, "tolerance": 1e-5}

problem = p = cv.Problem(duration=2.5)
x = p.state("x", initial=0, final=3)
u = p.control("u")
p.dynamics(x=u)
p.minimize(p.integral(u**2 + ca.if_else(ca.logic_and(x > 1, x < 2), 3, 0)))
