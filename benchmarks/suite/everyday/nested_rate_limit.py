"""A rate limit written as -2 <= (du <= 2), the two-sided form of CasADi's Opti.

It is a double integrator with an acceleration of 2 over a distance of 1, so T = 2 sqrt(1/2).
"""

import covector as cv

EXPECT = {"cost": 1.414213562373, "tolerance": 1e-6, "refusal": ["two", "comparison"]}

problem = p = cv.Problem(duration=(0.1, 10))
p.state("x", initial=0, final=1)
u = p.state("u", initial=0, final=0)
du = p.control("du", bounds=(-10, 10))
p.dynamics(x=u, u=du)
p.subject_to(-2 <= (du <= 2))  # noqa: SIM300
p.minimize(p.duration)
