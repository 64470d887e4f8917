"""Newton's convex nose of least drag, whose flat tip has a free radius. Radius is the independent
variable.

Source: Newton's minimal resistance problem, as the second form of yapss's example newton, whose
tests have 1.499263915. Reproduced by Covector.
"""

import covector as cv

EXPECT = {"cost": 1.499263915, "tolerance": 1e-06}

problem = p = cv.Problem(duration=(0.3, 1), start_time=(0, 0.7))
height = p.state("height", bounds=(0, 1))
slope = p.state("slope", bounds=(None, 0))
p.dynamics(height=slope, slope=p.control("bend", bounds=(None, 0)))
p.subject_to(p.end_time == 1)
p.minimize(4 * p.start_time**2 + p.integral(8 * p.time / (1 + slope**2)))
