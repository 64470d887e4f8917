"""The published `delta_iii_launch`, with one name for the mass. That file credits the source."""

import casadi as ca
import numpy as np

import covector as cv

EXPECT = {"cost": 7529.712287, "tolerance": 1e-5, "maximise": True, "best_known": True}

MU, RADIUS, SPIN = 3.986012e14, 6378145.0, ca.DM([0, 0, 7.29211585e-5])
PAD = RADIUS * ca.DM([np.cos(np.radians(28.5)), 0, np.sin(np.radians(28.5))])
BOOSTER, FIRST, SECOND = np.array(
    [[628500, 17010 / 75.2], [1083100, 95550 / 261], [110094, 16820 / 700]]
)  # N, kg/s
STAGES = (  # name, duration, thrust and flow, mass dropped at the end
    ("six boosters", 75.2, 6 * BOOSTER + FIRST, 6 * 2280),
    ("three boosters", 75.2, 3 * BOOSTER + FIRST, 3 * 2280),
    ("first stage", 110.6, FIRST, 8830),
    ("second stage", (0, 700), SECOND, 0),
)

problem = cv.Problem(duration=STAGES[0][1], name=STAGES[0][0])
before, mass = None, 9 * 19290 + 104380 + 19300 + 4164
for name, duration, (thrust, flow), dropped in STAGES:
    p = problem.phase(name, duration, after=before) if before else problem
    r = p.state("r", 3, initial=None if before else PAD, bounds=(-2 * RADIUS, 2 * RADIUS))
    v = p.state("v", 3, initial=None if before else ca.cross(SPIN, PAD), bounds=(-10000, 10000))
    m = p.state("m", initial=mass)
    direction = p.control("direction", 3, unit_vector=True)
    wind = v - ca.cross(SPIN, r)
    drag = (
        -0.5
        * 1.225
        * ca.exp((RADIUS - ca.norm_2(r)) / 7200)
        * 0.5
        * 4
        * np.pi
        * ca.norm_2(wind)
        * wind
    )
    p.dynamics(
        {
            "r": v,
            "v": (thrust * direction + drag) / m - MU * r / ca.norm_2(r) ** 3,
            "m": -flow,
        }
    )
    p.subject_to(ca.norm_2(r) >= RADIUS)
    if before:
        problem.link(before, p, skip=["m"])
    if dropped:
        mass -= flow * duration + dropped
    before = p

AXIS, ECCENTRICITY = 24361140.0, 0.7308
tilt, node, perigee = np.radians([28.5, 269.8, 130.5])
pole = np.array([np.sin(tilt) * np.sin(node), -np.sin(tilt) * np.cos(node), np.cos(tilt)])
ascending = np.array([np.cos(node), np.sin(node), 0])
apse = np.cos(perigee) * ascending + np.sin(perigee) * np.cross(pole, ascending)
momentum = ca.cross(r, v)
p.subject_to(p.final(momentum) == np.sqrt(MU * AXIS * (1 - ECCENTRICITY**2)) * pole)
p.subject_to(p.final(ca.cross(v, momentum) / MU - r / ca.norm_2(r))[:2] == ECCENTRICITY * apse[:2])
problem.maximize(p.final(m))
