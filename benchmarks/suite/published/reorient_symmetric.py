"""Least time to turn a symmetric rigid body by 180 degrees about one axis, from rest to rest, with
three torques.

Statement and optimum: Bilimoria and Wie (JGCD 16, 1993). The turn about the axis itself takes
3.5449; a nutating one with five switches is faster. The published 3.2431 is recalled, not read.
Covector from no guess gives 3.24308.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 3.24308, "tolerance": 2e-5, "best_known": True}

problem = p = cv.Problem(duration=None)
q = p.state("q", 4, initial=[0, 0, 0, 1], final=[0, 0, 1, 0])  # the scalar part is last
w = p.state("w", 3, initial=0, final=0)
p.dynamics(
    q=ca.vertcat(q[3] * w + ca.cross(q[:3], w), -ca.dot(q[:3], w)) / 2,
    w=p.control("u", 3, bounds=(-1, 1)),
)
p.minimize(p.duration)
