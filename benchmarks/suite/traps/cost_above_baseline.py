"""A large standing cost is inside the integral, and is taken off again outside it.

The control rests on its limit until x = 1/2, which takes 1 and costs 7/12 + 1/4. Then u = -x costs
x^2 = 1/4, for tanh(19) is 1 to rounding. The sum is 13/12.
"""

import covector as cv

EXPECT = {"cost": 1.083333333333, "tolerance": 1e-05}

BASELINE = 1e7

problem = p = cv.Problem(duration=20)
x = p.state("x", initial=1)
u = p.control("u", bounds=(-0.5, 0.5))
p.dynamics(x=u)
p.minimize(p.integral(BASELINE + x**2 + u**2) - BASELINE * p.duration)
