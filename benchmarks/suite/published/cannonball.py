"""Size and aim an iron ball for the greatest range on a fixed muzzle energy: two phases, a
parameter and no control.

Source: dymos's two-phase cannonball, whose tests have 3183.25 m. Its table of the 1976 atmosphere
is replaced by that atmosphere's formula. Independent collocation on 100 intervals gives 3183.3758.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 3183.3758, "tolerance": 1e-05, "maximise": True}

g = 9.80665

problem = ascent = cv.Problem(duration=(1, 100), name="ascent")
descent = ascent.phase("descent", (0.5, 100), after=ascent)
radius = problem.parameter("radius", bounds=(0.01, 0.1))
mass, area = 7870 * 4 / 3 * ca.pi * radius**3, ca.pi * radius**2


def fly(phase, r, h, angle):
    r, h, angle, v = (
        phase.state("r", **r),
        phase.state("h", **h),
        phase.state("angle", **angle),
        phase.state("v"),
    )
    density = 1.225 * (1 - 2.25577e-5 * h) ** 4.25588
    drag = 0.5 * density * v**2 * area * 0.5
    phase.dynamics(
        r=v * ca.cos(angle),
        h=v * ca.sin(angle),
        v=-drag / mass - g * ca.sin(angle),
        angle=-g * ca.cos(angle) / v,
    )
    return r, v


_, speed = fly(ascent, r={"initial": 0}, h={"initial": 0}, angle={"final": 0})
distance, _ = fly(descent, r={}, h={"final": 0}, angle={})
problem.link(ascent, descent)
problem.subject_to(0.5 * mass * ascent.initial(speed) ** 2 <= 400e3)
problem.maximize(descent.final(distance))
