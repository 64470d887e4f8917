"""Earth to Mars rendezvous in 348.795 days with the greatest final mass, in Cartesian coordinates.

Statement and optimum: the Earth-Mars benchmark of Taheri and Junkins, as tabled by Tafazzol and
Taheri (arXiv:2409.01490). Units are km, s and kg. The published 603.935 kg, for a smoothed
throttle, was read in two code bases that quote the paper. Covector from no guess gives 603.940 kg.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 603.94, "tolerance": 2e-5, "maximise": True, "best_known": True}

MU, THRUST, EXHAUST = 132712440018.0, 0.5e-3, 2000 * 9.80665e-3

problem = p = cv.Problem(duration=348.795 * 86400)
r = p.state("r", 3, initial=[-140699693, -51614428, 980], final=[-172682023, 176959469, 7948912])
v = p.state(
    "v", 3, initial=[9.774596, -28.07828, 4.337725e-4], final=[-16.427384, -14.860506, 9.21486e-2]
)
m = p.state("m", initial=1000)
thrust = THRUST * p.control("throttle", bounds=(0, 1))
direction = p.control("direction", 3, unit_vector=True)
p.dynamics(r=v, v=-MU * r / ca.norm_2(r) ** 3 + thrust * direction / m, m=-thrust / EXHAUST)
p.maximize(p.final(m))
