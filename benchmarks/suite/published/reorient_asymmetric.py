"""Least time to roll the X-ray Timing Explorer by 150 degrees, from rest to rest, with three
bounded torques.

Statement: Betts, "Reorientation of an asymmetric rigid body", after Fleming, Sekhavat and Ross,
with the constants of PSOPT's example; all four parts of the quaternion are states here. Units are
kg, m and s. The optimum, 28.63041 s, was read in PSOPT's table of results. Covector gives it from a
guess, with the redundant fourth end condition reduced to a sign.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 28.6304, "tolerance": 1e-5, "best_known": True}

INERTIA, HALF = ca.DM([5621, 4547, 2364]), 75 * ca.pi / 180

problem = p = cv.Problem(duration=(25, 35))
q = p.state(
    "q", 4, initial=[0, 0, 0, 1], final=[ca.sin(HALF), 0, 0, ca.cos(HALF)]
)  # the scalar part is last
w = p.state("w", 3, initial=0, final=0, bounds=(-0.5, 0.5))
u = p.control("u", 3, bounds=(-50, 50))
p.dynamics(
    q=ca.vertcat(q[3] * w + ca.cross(q[:3], w), -ca.dot(q[:3], w)) / 2,
    w=(u - ca.cross(w, INERTIA * w)) / INERTIA,
)
p.minimize(p.duration)
