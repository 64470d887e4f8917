"""Powered descent to a pinpoint landing on Mars in 72 s on least fuel, with a throttle that cannot
close.

Statement and optimum: Acikmese and Ploen (JGCD 30, 2007), the case with no state constraint, whose
path dips below the ground. Units are m, s and kg. The constants and the published 387.9 kg were
read in two code bases that quote the paper. The paper's vertical thrust at the last instant costs
nothing in continuous time and is left out. Covector from no guess and an independent transcription
on 720 steps both give 387.901 kg.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 387.901, "tolerance": 1e-4}

CANT = ca.cos(27 * ca.pi / 180)
FULL, EXHAUST = 6 * 3100 * CANT, 225 * 9.807 * CANT

problem = p = cv.Problem(duration=72)
r = p.state("r", 3, initial=[1500, 0, 2000], final=0)  # the first axis points up
v = p.state("v", 3, initial=[-75, 0, 100], final=0)
m = p.state("m", initial=1905, bounds=(1505, None))
thrust = p.control("thrust", bounds=(0.3 * FULL, 0.8 * FULL))
direction = p.control("direction", 3, unit_vector=True)
p.dynamics(r=v, v=thrust * direction / m - ca.DM([3.7114, 0, 0]), m=-thrust / EXHAUST)
p.minimize(1905 - p.final(m))
