"""A generator pays for 1 hour, but must run for 1.5 once it is on. The optimum runs at a loss for
part of that, against the minimum condition.

The shortest run, centred on t = 3, adds the integral of s^2 - 1/4 over |s| < 3/4, which is -3/32,
to the standing cost of 1. Never starting is a local optimum.
"""

import covector as cv

EXPECT = {"cost": 0.90625, "tolerance": 1e-05, "local_optima": True}

problem = p = cv.Problem(duration=6)
p.state("hours_run", initial=0)
on = p.control("on", binary=True, min_dwell=1.5)
p.dynamics(hours_run=on)
p.minimize(1 + p.integral(((p.time - 3) ** 2 - 0.25) * on))
