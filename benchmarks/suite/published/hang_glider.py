"""The greatest range of a hang glider that loses 100 m while it crosses a thermal.

Source: Bulirsch and others, with the constants of COPS 3, as glider in CTDirect.jl's tests, which
have 1.25e3. COPSBenchmark.jl's tests have 1255.05 on 100 intervals. Independent collocation on 400
intervals gives 1247.9876.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 1247.9876, "tolerance": 1e-05, "maximise": True, "best_known": True}

mass, g, area, density = 100, 9.81, 14, 1.13

problem = p = cv.Problem(duration=(10, None))
x = p.state("x", initial=0, bounds=(0, None))
p.state("y", initial=1000, final=900)
vx = p.state("vx", initial=13.23, final=13.23, bounds=(0, None))
vy = p.state("vy", initial=-1.288, final=-1.288)
cl = p.control("cl", bounds=(0, 1.4))
off_centre = (x / 100 - 2.5) ** 2
w = vy - 2.5 * (1 - off_centre) * ca.exp(-off_centre)
factor = 0.5 * density * area * ca.sqrt(vx**2 + w**2) / mass
cd = 0.034 + 0.069662 * cl**2
p.dynamics(x=vx, y=vy, vx=-factor * (cl * w + cd * vx), vy=factor * (cl * vx - cd * w) - g)
p.maximize(p.final(x))
