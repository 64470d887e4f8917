"""Rayleigh's quotient of a string: a ratio of two integrals, which no scaling of the path changes.

By Wirtinger's inequality the least value is pi^2, at any multiple of sin(pi t). The higher modes
are saddles. Near x = 0 an absolute tolerance on either integral allows any ratio.
"""

import covector as cv

EXPECT = {"cost": 9.869604401089, "tolerance": 1e-05}

problem = p = cv.Problem(duration=1)
x = p.state("x", initial=0, final=0)
slope = p.control("slope")
p.dynamics(x=slope)
p.minimize(p.integral(slope**2) / p.integral(x**2))
