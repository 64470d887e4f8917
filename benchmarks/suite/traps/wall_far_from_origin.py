"""A probe turns round within a centimetre, at the geostationary radius, in metres.

It is Bryson and Denham's problem, moved and scaled. With the speed v and the room l, the cost is 4
v^3 / (9 l) while l <= v T / 6. Without the wall it would be 0.02.
"""

import covector as cv

EXPECT = {"cost": 0.04444444444444, "tolerance": 0.0001}

RADIUS = 42_164_000.0

problem = p = cv.Problem(duration=1)
r = p.state("r", initial=RADIUS, final=RADIUS)
v = p.state("v", initial=0.1, final=-0.1)
a = p.control("a")
p.dynamics(r=v, v=a)
p.subject_to(r <= RADIUS + 0.01)
p.minimize(p.integral(a**2 / 2))
