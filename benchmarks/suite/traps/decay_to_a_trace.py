"""Least time to flush a contaminant to a billionth. Zero is reached only in the limit, so a miss
that looks like nothing is worth much of the cost.

At full flow x = exp(-t), so the time is 9 ln 10.
"""

import covector as cv

EXPECT = {"cost": 20.72326583695, "tolerance": 0.0001}

problem = p = cv.Problem(duration=(1, 100))
x = p.state("x", initial=1)
p.dynamics(x=-p.control("flow", bounds=(0, 1)) * x)
p.subject_to(p.final(x) <= 1e-9)
p.minimize(p.duration)
