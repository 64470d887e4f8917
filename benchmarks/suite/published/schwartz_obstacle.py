"""Steer an oscillator round an ellipse in a first phase, then to the origin in a second. Many
controls reach the optimum.

Source: Schwartz (1996), as PSOPT's example twophase_schwartz, which reports 3e-16. The cost is a
sum of squares, so zero is the least. Reproduced by Covector.
"""

import covector as cv

EXPECT = {"cost": 0, "tolerance": 1e-06}

problem = early = cv.Problem(duration=1, name="early")
late = early.phase("late", 1.9, after=early)
for phase, start, least_speed, force in ((early, 1, -0.8, 1), (late, None, -10, 50)):
    x = phase.state("x", initial=start, bounds=(-20, 10))
    v = phase.state("v", initial=start, bounds=(least_speed, 10))
    phase.dynamics(x=v, v=phase.control("u", bounds=(-force, force)) - 0.1 * (1 + 2 * x**2) * v)
    if phase is early:
        phase.subject_to(9 * (x - 1) ** 2 + ((v - 0.4) / 0.3) ** 2 >= 1)
problem.link(early, late)
problem.minimize(5 * late.final(x**2 + v**2))
