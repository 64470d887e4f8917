"""Earth to Venus rendezvous in 1000 days with the greatest final mass, in Cartesian coordinates.

Statement: Jiang, Baoyin and Li (JGCD 35, 2012), first example, as read in pockit's examples. Units
are AU, years and kg. Nothing fixes the number of turns, and each number has its own local optimum;
the best has three. The published 1290.578 kg is recalled, not read. Covector gives the same digits
in equinoctial elements (earth_venus_fuel.py), and for this statement from a spiral guess.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 1290.578, "tolerance": 1e-5, "maximise": True, "best_known": True}

AU, YEAR = 149597870700.0, 365.25 * 86400
MU, THRUST, EXHAUST = 39.476926, 0.33 * YEAR**2 / AU, 3800 * 9.80665 * YEAR / AU
EARTH = [9.708322e-1, 2.375844e-1, -1.671055e-6], [-1.598191, 6.081958, 9.443368e-5]
VENUS = [-3.277178e-1, 6.389172e-1, 2.765929e-2], [-6.598211, -3.412933, 3.340902e-1]

problem = p = cv.Problem(duration=1000 / 365.25)
r = p.state("r", 3, initial=EARTH[0], final=VENUS[0])
v = p.state("v", 3, initial=EARTH[1], final=VENUS[1])
m = p.state("m", initial=1500)
thrust = THRUST * p.control("throttle", bounds=(0, 1))
direction = p.control("direction", 3, unit_vector=True)
p.dynamics(r=v, v=-MU * r / ca.norm_2(r) ** 3 + thrust * direction / m, m=-thrust / EXHAUST)
p.maximize(p.final(m))
