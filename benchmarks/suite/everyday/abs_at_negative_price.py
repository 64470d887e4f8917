"""The price of abs(u) is negative for the first half of the horizon.

Full effort while it is negative earns the integral of 1 - t over [0, 1], which is 1/2. The cost is
2 - 1/2.
"""

import covector as cv

EXPECT = {"cost": 1.5, "tolerance": 1e-05, "refusal": ["concave"]}

problem = p = cv.Problem(duration=2)
p.state("x", initial=0)
u = p.control("u", bounds=(-1, 1))
p.dynamics(x=u)
p.minimize(p.integral(1 + (p.time - 1) * abs(u)))
