"""Least energy for a damped cart in exactly its least time. The extremal is abnormal, and it is
optimal.

Full thrust for ln 2 gives v = 1, and full braking for ln(3/2) stops it, after the distance 2
ln(4/3). No other control does that in ln 3, so the cost is 4 ln 3.
"""

import math

import covector as cv

EXPECT = {"cost": 4.394449154672, "tolerance": 0.001}

problem = p = cv.Problem(duration=math.log(3))
p.state("x", initial=0, final=2 * math.log(4 / 3))
v = p.state("v", initial=0, final=0)
u = p.control("u", bounds=(-2, 2))
p.dynamics(x=v, v=u - v)
p.minimize(p.integral(u**2))
