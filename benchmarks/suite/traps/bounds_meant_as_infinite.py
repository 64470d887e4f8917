"""Bounds of a billion stand for no bounds, and say nothing about the size of the answer.

The problem is convex and u is constant, so the cost is u^4 + (u - 1)^4, least at u = 1/2, where it
is 1/8.
"""

import covector as cv

EXPECT = {"cost": 0.125, "tolerance": 1e-05}

BIG = 1e9

problem = p = cv.Problem(duration=1)
x = p.state("x", initial=0, bounds=(-BIG, BIG))
u = p.control("u", bounds=(-BIG, BIG))
p.dynamics(x=u)
p.minimize(p.integral(u**4) + (p.final(x) - 1) ** 4)
