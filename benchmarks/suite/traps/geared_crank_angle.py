"""An angle has bounds wider than a turn, and also drives a gear at a fifth of its rate, so turns
are not alike.

Both sines are 1 at 5 pi / 2, which gives the rate 1.5 for a time of 2. The peak near pi / 2 fails
the minimum condition, so it must not be confirmed.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 3.0, "tolerance": 1e-06, "maximise": True}

problem = p = cv.Problem(duration=2)
x = p.state("x", initial=0)
angle = p.control("angle", bounds=(-10, 10))
p.dynamics(x=ca.sin(angle) + 0.5 * ca.sin(angle / 5))
p.maximize(p.final(x))
