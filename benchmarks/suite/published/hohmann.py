"""Least delta-v from a 300 km circular orbit to the geostationary radius within six hours, by any
impulses.

The optimum is Hohmann's transfer (1925), which takes 5.275 h; coasts on the two circles fill the
rest. Units are km and s. The figure is the closed form, from the vis-viva equation.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 3.8926077436, "tolerance": 1e-6}

MU, LOW, HIGH = 398600.4418, 6678.0, 42164.0

problem = p = cv.Problem(duration=6 * 3600)
r = p.state("r", initial=LOW, final=HIGH)
radial = p.state("radial", initial=0, final=0)
transverse = p.state("transverse", initial=(MU / LOW) ** 0.5, final=(MU / HIGH) ** 0.5)
u = p.control("u", 2, impulsive=True)
p.dynamics(
    r=radial,
    radial=transverse**2 / r - MU / r**2 + u[0],
    transverse=-radial * transverse / r + u[1],
)
p.minimize(p.integral(ca.norm_2(u)))
