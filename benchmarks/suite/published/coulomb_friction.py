"""Least time to move two sprung masses against dry friction, whose sign is smoothed by a steep
tanh.

Source: Driessen and Sadegh, as PSOPT's example coulomb, which reports 2.104992 on 40 nodes.
Independent collocation on 1200 intervals gives 2.1142177. The published mesh does not resolve the
friction.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 2.1142177, "tolerance": 1e-05, "best_known": True}

k1, k2, m1, m2 = 0.95, 0.85, 1.1, 1.2

problem = p = cv.Problem(duration=(1.8, 4))
q1 = p.state("q1", initial=0, final=1, bounds=(-2, 2))
q2 = p.state("q2", initial=0, final=2, bounds=(-2, 2))
v1 = p.state("v1", initial=-1, final=0, bounds=(-20, 20))
v2 = p.state("v2", initial=-2, final=0, bounds=(-20, 20))
u1, u2 = p.control("u1", bounds=(-4, 4)), p.control("u2", bounds=(-4, 4))
spring = k2 * (q2 - q1)
p.dynamics(
    q1=v1,
    q2=v2,
    v1=(u1 - k1 * q1 + spring - ca.tanh(v1 / 0.01)) / m1,
    v2=(u2 - spring - ca.tanh(v2 / 0.01)) / m2,
)
p.minimize(p.duration)
