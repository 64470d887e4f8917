"""Turn an orbit's plane by 18 degrees in one pass through the atmosphere, losing the least speed.

Statement and optimum: Betts, "Optimal aeroassisted plane change", with the heating rate at most 800
BTU/ft^2/s, as read in maptor's example, which quotes 22043.5079 ft/s. Units are feet, slugs and
seconds. Covector from no guess gives the same digits.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 22043.5079, "tolerance": 1e-5, "maximise": True, "best_known": True}

DEG, RADIUS, MU = ca.pi / 180, 2.092643e7, 1.40895e16
MASS, AREA, CD0, POLAR, HEIGHT = 331.5, 125.84, 0.032, 1.4, 2.41388e4

problem = p = cv.Problem(duration=(800, 2000))
latitude = p.state("latitude", initial=0, bounds=(-89 * DEG, 89 * DEG))
h = p.state("h", initial=365000, final=365000, bounds=(0, 400000))
v = p.state("v", initial=25745.704, bounds=(20000, 28000))
climb = p.state("climb", initial=-0.55 * DEG, bounds=(-10 * DEG, 10 * DEG))
heading = p.state("heading", initial=0, bounds=(-89 * DEG, 89 * DEG))
cl, bank = p.control("cl", bounds=(0, 2)), p.control("bank", bounds=(0, ca.pi))

r = RADIUS + h
pressure = 3.3195e-5 * ca.exp((1e5 - h) / HEIGHT) * v**2 * AREA / (2 * MASS)
lift, drag = pressure * (CD0 / POLAR) ** 0.5 * cl, pressure * CD0 * (1 + cl**2)
p.dynamics(
    latitude=v * ca.cos(climb) * ca.sin(heading) / r,
    h=v * ca.sin(climb),
    v=-drag - MU * ca.sin(climb) / r**2,
    climb=lift * ca.cos(bank) / v + (v / r - MU / (r**2 * v)) * ca.cos(climb),
    heading=lift * ca.sin(bank) / (v * ca.cos(climb))
    - v * ca.cos(climb) * ca.cos(heading) * ca.tan(latitude) / r,
)
p.subject_to(
    17600 * ca.exp(-h / (2 * HEIGHT)) * (v / (MU / RADIUS) ** 0.5) ** 3.15 <= 800, name="heating"
)
p.subject_to(p.final(ca.cos(latitude) * ca.cos(heading)) == ca.cos(18 * DEG))
p.maximize(p.final(v))
