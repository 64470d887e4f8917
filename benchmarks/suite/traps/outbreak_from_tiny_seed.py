"""An infestation starts at 1e-12 of the capacity. That looks like zero, and it takes over in time.

The logit of x grows at the rate 1 - u, so u is constant. The cost is 30 u^2 + 1 / (1 + (1e12 - 1)
exp(30 u - 30)), whose only minimum is at u = 0.106226.
"""

import covector as cv

EXPECT = {"cost": 0.6447495134744, "tolerance": 1e-05}

problem = p = cv.Problem(duration=30)
x = p.state("x", initial=1e-12)
u = p.control("u", bounds=(0, 1))
p.dynamics(x=(1 - u) * x * (1 - x))
p.minimize(p.integral(u**2) + p.final(x))
