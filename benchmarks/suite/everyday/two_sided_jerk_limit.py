"""A limit on the rate of a force, written as a two-sided comparison in the manner of CasADi's Opti.

After https://github.com/meco-group/rockit/issues/1. Rest to rest with the jerk j the least time is
(32 d / j)^(1/3), which is 4 for d = 3 and j = 1.5.
"""

import covector as cv

EXPECT = {"cost": 4.0, "tolerance": 1e-6, "refusal": ["two", "comparison"]}

problem = p = cv.Problem(duration=(1, 10))
p.state("x", initial=0, final=3)
v, force = p.state("v", initial=0, final=0), p.state("force", initial=0, final=0)
rate = p.control("rate")
p.dynamics(x=v, v=force, force=rate)
p.subject_to(-1.5 <= (rate <= 1.5))  # noqa: SIM300
p.minimize(p.duration)
