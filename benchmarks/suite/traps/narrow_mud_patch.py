"""A smooth patch of mud, a few centimetres wide, lies on a track of 100 m.

In the coordinate ds = (1 + mud) dx the rate is u, and the track's length is 100 + 50 * 0.02
sqrt(pi). The cost is its square over 10. Stepping over the patch gives 1000.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 1035.763236283, "tolerance": 1e-05}

problem = p = cv.Problem(duration=10)
x = p.state("x", initial=0, final=100)
u = p.control("u")
mud = 50 * ca.exp(-(((x - 37.3) / 0.02) ** 2))
p.dynamics(x=u / (1 + mud))
p.minimize(p.integral(u**2))
