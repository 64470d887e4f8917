"""Least time across two media, with the speed chosen by if_else on the position.

The path is two straight lines. The time is the least of hypot(c, 1) + hypot(3 - c, 1) / 2 over the
crossing c.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 2.464127942796, "tolerance": 1e-5}

problem = p = cv.Problem(duration=(0.5, 10))
r = p.state("r", 2, initial=0, final=[3, 2])
heading = p.control("heading", 2, unit_vector=True)
p.dynamics(r=ca.if_else(r[1] < 1, 1, 2) * heading)
p.minimize(p.duration)
