"""The final cost has two wells, and the start lies on the ridge between them.

With z the final state the cost is z^2 + (z^2 - 1)^2, least at z^2 = 1/2. Staying put, at 1, is a
saddle.
"""

import covector as cv

EXPECT = {"cost": 0.75, "tolerance": 1e-6}

problem = p = cv.Problem(duration=1)
x = p.state("x", initial=0)
u = p.control("u")
p.dynamics(x=u)
p.minimize(p.integral(u**2) + (p.final(x) ** 2 - 1) ** 2)
