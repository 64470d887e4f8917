"""A spinning wheel must stop at an angle of 1, given through its sine and cosine, so any wrap will
do.

Stopping from a rate of 6 in 2 seconds, after a turn of d, costs 18 + 1.5 (d - 6)^2. The best wrap
is d = 1 + 2 pi.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 20.46984679884, "tolerance": 1e-06, "local_optima": True}

problem = p = cv.Problem(duration=2)
angle, rate = p.state("angle", initial=0), p.state("rate", initial=6, final=0)
torque = p.control("torque")
p.dynamics(angle=rate, rate=torque)
p.subject_to(ca.sin(p.final(angle)) == ca.sin(1))
p.subject_to(ca.cos(p.final(angle)) == ca.cos(1))
p.minimize(p.integral(torque**2))
