"""Left alone, the temperature reaches infinity at t = 1/2. The horizon is ten times that.

With equal ends the cost is the integral of x'^2 + x^4, which is convex. Along the optimum x'^2 =
x^4 - m^4. Quadrature gives the lowest temperature m = 0.43699298, for which the dip takes 5, and
the cost.
"""

import covector as cv

EXPECT = {"cost": 10.59372610338, "tolerance": 1e-06}

problem = p = cv.Problem(duration=5)
x = p.state("x", initial=2, final=2)
cooling = p.control("cooling")
p.dynamics(x=x**2 - cooling)
p.minimize(p.integral(cooling**2))
