"""A linear-quadratic problem whose speed must stay under a parabola in time.

Source: Jacobson and Lele, as PSOPT's example stc1, which reports 0.1698180 on 50 nodes. Independent
collocation on 300 intervals gives 0.16982054.
"""

import covector as cv

EXPECT = {"cost": 0.16982054, "tolerance": 1e-05}

problem = p = cv.Problem(duration=1)
x, v = p.state("x", initial=0, bounds=(-2, 2)), p.state("v", initial=-1, bounds=(-2, 2))
u = p.control("u", bounds=(-20, 20))
p.dynamics(x=v, v=u - v)
p.subject_to(v <= 8 * (p.time - 0.5) ** 2 - 0.5)
p.minimize(p.integral(x**2 + v**2 + 0.005 * u**2))
