"""Keep a stiff linear system small, but outside a sphere whose radius has four sharp peaks in time.

Statement: Betts's alp rider, with the bounds of PSOPT's example alpine. Betts's optimum,
2030.85609, was read where the examples of opty and maptor quote it. The constraint is not convex.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 2030.85609, "tolerance": 1e-05, "best_known": True}

PEAKS = (3, 3, 12), (3, 6, 10), (3, 10, 6), (8, 15, 4)  # height, time, sharpness
A = ca.DM([[-10, 0, 0, 0], [0, -2, 0, 0], [0, 0, -3, 5], [0, 0, 5, -3]])
B = ca.DM([[1, 1], [1, 2], [1, -1], [1, 3]])

problem = p = cv.Problem(duration=20)
x = p.state("x", 4, initial=[2, 1, 2, 1], final=[2, 3, 1, -2], bounds=(-4, 4))
u = p.control("u", 2, bounds=(-500, 500))
p.dynamics(x=A @ x + B @ u)
terrain = sum(height * ca.exp(-sharp * (p.time - when) ** 2) for height, when, sharp in PEAKS)
p.subject_to(ca.sumsqr(x) >= terrain + 0.01)
p.minimize(p.integral(100 * ca.sumsqr(x) + 0.01 * ca.sumsqr(u)))
