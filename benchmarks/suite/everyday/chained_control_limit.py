"""A limit written as Python's chained comparison, -1 <= u <= 1.

Least time over a distance of 4, rest to rest, is 2 sqrt(4). A refusal should say to write two
comparisons.
"""

import covector as cv

EXPECT = {"cost": 4.0, "tolerance": 1e-6, "refusal": ["two", "comparison"]}

problem = p = cv.Problem(duration=(0.1, 10))
p.state("x", initial=0, final=4)
v = p.state("v", initial=0, final=0)
u = p.control("u")
p.dynamics(x=v, v=u)
p.subject_to(-1 <= u <= 1)
p.minimize(p.duration)
