"""Least time to bring a harmonic oscillator to rest. Short durations are infeasible; the problem is
not.

The start is the origin flown backwards under u = 1, -1, 1 for 1, pi and 2 seconds, so T = 3 + pi.
"""

from math import cos, pi, sin

import covector as cv

EXPECT = {"cost": 6.141592653589793, "tolerance": 1e-6}

x0, v0 = 0.0, 0.0
for u, span in ((1, 1), (-1, pi), (1, 2)):
    x0, v0 = u + (x0 - u) * cos(span) - v0 * sin(span), (x0 - u) * sin(span) + v0 * cos(span)

problem = p = cv.Problem(duration=(0.1, 20))
x, v = p.state("x", initial=x0, final=0), p.state("v", initial=v0, final=0)
p.dynamics(x=v, v=p.control("u", bounds=(-1, 1)) - x)
p.minimize(p.duration)
