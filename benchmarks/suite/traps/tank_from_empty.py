"""A leaking tank is filled from empty, where the slope of Torricelli's square root is infinite.

Full flow is quickest, and takes the integral of 1 / (2 - sqrt(h)) over [0, 1], which is 4 ln 2 - 2.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 0.7725887222398, "tolerance": 1e-05}

problem = p = cv.Problem(duration=(0.1, 10))
h = p.state("h", initial=0, final=1, bounds=(0, 2))
p.dynamics(h=p.control("flow", bounds=(0, 2)) - ca.sqrt(h))
p.minimize(p.duration)
