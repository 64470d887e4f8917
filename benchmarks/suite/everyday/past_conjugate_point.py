"""With T > pi the path x = 0 is past its conjugate point, and is a saddle.

The optimum is one arch with u^2 + x^2 - x^4 constant. Quadrature gives its height for T = 5,
0.61729269, and its cost.
"""

import covector as cv

EXPECT = {"cost": 4.68298112442, "tolerance": 1e-6}

problem = p = cv.Problem(duration=5)
x = p.state("x", initial=0, final=0)
u = p.control("u")
p.dynamics(x=u)
p.minimize(p.integral(1 + u**2 - x**2 + x**4))
