"""Two calls of minimize, meant as a sum. The second must not silently replace the first.

With u constant the sum is u^2 + 3 (u - 1)^2 + 1, least at u = 3/4, where it is 7/4.
"""

import covector as cv

EXPECT = {
    "cost": 1.75,
    "tolerance": 1e-6,
    "refusal": ["minimize", "maximize", "already", "twice", "second"],
}

problem = p = cv.Problem(duration=1)
x = p.state("x", initial=0)
u = p.control("u", bounds=(-2, 2))
p.dynamics(x=u)
p.minimize(3 * (p.final(x) - 1) ** 2)
p.minimize(p.integral(u**2 + 1))
