"""math.sin is applied to a state, which gives NaN. A refusal should name the cause.

With casadi.sin, the distance in the coordinate ds = dx / (2 + sin x) is 2 pi / sqrt(3), and the
cost its square over 2.
"""

import math

import covector as cv

EXPECT = {"cost": 6.579736267393, "tolerance": 1e-6, "refusal": ["math", "casadi.sin"]}

problem = p = cv.Problem(duration=2)
x = p.state("x", initial=0, final=2 * math.pi)
u = p.control("u")
p.dynamics(x=(2 + math.sin(x)) * u)
p.minimize(p.integral(u**2))
