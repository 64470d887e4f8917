"""Powered descent on Mars in 81 s on least fuel, staying above a 4 degree cone whose apex is the
landing site.

Statement: Acikmese and Ploen (JGCD 30, 2007), the case with a glide slope. Units are m, s and kg.
The constants and the published 399.5 kg, for steps of one second, were read in two code bases that
quote the paper. In continuous time Covector gives 399.3523 kg with the cone written as two planes,
and an independent transcription of the cone on 810 steps gives 399.3525 kg.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 399.3523, "tolerance": 1e-5}

CANT = ca.cos(27 * ca.pi / 180)
FULL, EXHAUST = 6 * 3100 * CANT, 225 * 9.807 * CANT

problem = p = cv.Problem(duration=81)
r = p.state("r", 3, initial=[1500, 0, 2000], final=0)  # the first axis points up
v = p.state("v", 3, initial=[-75, 0, 100], final=0)
m = p.state("m", initial=1905, bounds=(1505, None))
thrust = p.control("thrust", bounds=(0.3 * FULL, 0.8 * FULL))
direction = p.control("direction", 3, unit_vector=True)
p.dynamics(r=v, v=thrust * direction / m - ca.DM([3.7114, 0, 0]), m=-thrust / EXHAUST)
p.subject_to(ca.tan(4 * ca.pi / 180) * ca.norm_2(r[1:]) <= r[0], name="glide slope")
p.minimize(1905 - p.final(m))
