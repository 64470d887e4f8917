"""A boat of fixed speed has time to spare, so a heading shorter than a unit vector would be
cheaper.

The running cost is 1 plus the square of the sideways heading, so at least 1. Going ahead for 2 and
back for 1 attains that, and costs 3. A heading inside the disc would give 1/3. The constant slant,
at 17/3, fails the minimum condition.
"""

import covector as cv

EXPECT = {"cost": 3.0, "tolerance": 1e-05}

problem = p = cv.Problem(duration=3)
p.state("r", 2, initial=0, final=[1, None])
heading = p.control("heading", 2, unit_vector=True)
p.dynamics(r=heading)
p.minimize(p.integral(heading[0] ** 2 + 2 * heading[1] ** 2))
