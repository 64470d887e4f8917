"""The clock is Unix time, and a moving target is caught as early as possible.

Full thrust covers T^2 / 2, which meets the target's 1 + 0.7 T at T = 0.7 + sqrt(2.49).
"""

import covector as cv

EXPECT = {"cost": 2.277973383806, "tolerance": 1e-05}

EPOCH = 1.7e9

problem = p = cv.Problem(duration=(0.1, 60), start_time=EPOCH)
x, v = p.state("x", initial=0), p.state("v", initial=0)
p.dynamics(x=v, v=p.control("u", bounds=(-1, 1)))
target = 1 + 0.7 * (p.time - EPOCH)
p.subject_to(p.final(x - target) == 0)
p.minimize(p.end_time - EPOCH)
