"""A motor's loss has a pole at standstill, and the best speed lies beyond it from mid-range.

At each time u minimises u^2 + 1 / u^2 + 3.75 u, which is -3.25 at u = -2. The well at positive u
fails the minimum condition, so it must not be confirmed.
"""

import covector as cv

EXPECT = {"cost": -3.25, "tolerance": 1e-06}

problem = p = cv.Problem(duration=1)
x = p.state("x", initial=0)
u = p.control("u", bounds=(-3, 9))
p.dynamics(x=u)
p.minimize(p.integral(u**2 + 1 / u**2) + 3.75 * p.final(x))
