"""Goddard's rocket to the greatest height, with its arcs stated as phases: full thrust, singular,
and a coast.

Statement: Betts, "Goddard rocket problem", as read in yapss's three-phase example. Units are feet,
slugs and seconds. In the middle phase an equality on the states alone fixes the thrust. The
optimum, 18550.8718638 ft, was read in yapss's tests. Integrating the three arcs gives the same
figure.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 18550.8718638, "tolerance": 1e-6, "maximise": True}

FULL, GRAVITY, EXHAUST = 193.044, 32.174, 1580.9425279876559

problem = burn = cv.Problem(duration=None, name="burn")
singular = problem.phase("singular", after=burn)
coast = problem.phase("coast", after=singular)
for p in (burn, singular, coast):
    h = p.state("h", initial=0 if p is burn else None, bounds=(0, 20000))
    v = p.state("v", initial=0 if p is burn else None, bounds=(0, 10000))
    m = p.state(
        "m", initial=3 if p is burn else None, final=1 if p is coast else None, bounds=(1, 3)
    )
    drag = 5.4915348492338101e-5 * v**2 * ca.exp(-h / 23800)
    thrust = FULL if p is burn else 0
    if p is singular:
        thrust = p.control("thrust", bounds=(0.01 * FULL, 0.99 * FULL))
        problem.subject_to(m * GRAVITY == (1 + v / EXHAUST) * drag)
    p.dynamics(h=v, v=(thrust - drag) / m - GRAVITY, m=-thrust / EXHAUST)
problem.link(burn, singular)
problem.link(singular, coast)
problem.maximize(coast.final(h))
