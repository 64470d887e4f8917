"""A nearly singular problem whose control enters the cost only through a small quartic term.

Source: Luus (2002), as PSOPT's example singular5, which reports 0.1192613 on 100 nodes. Independent
collocation on 300 intervals gives 0.1192476.
"""

import covector as cv

EXPECT = {"cost": 0.1192476, "tolerance": 1e-05, "best_known": True}

problem = p = cv.Problem(duration=1)
x1, x2, x3 = p.state("x1", initial=0), p.state("x2", initial=-1), p.state("x3", initial=-(5**0.5))
u = p.control("u", bounds=(0, 10))
ramp = 16 * p.time - 8
p.dynamics(x1=x2, x2=ramp - x3 * u, x3=u)
p.minimize(p.integral(x1**2 + x2**2 + 0.0005 * (x2 + ramp - 0.1 * x3 * u**2) ** 2))
