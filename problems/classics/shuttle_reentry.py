"""Shuttle re-entry with the greatest cross-range, in degrees; feet, slugs and seconds."""

import casadi as ca

from transcription.statement.problem import Problem

DEGREE = ca.pi / 180
MASS = 203_000 / 32.174

problem = Problem()
h = problem.state("h", initial=260_000, final=80_000, bounds=(0, None))
theta = problem.state("theta", initial=0, bounds=(-89 * DEGREE, 89 * DEGREE))
v = problem.state("v", initial=25_600, final=2500, bounds=(1, None))
gamma = problem.state(
    "gamma", initial=-DEGREE, final=-5 * DEGREE, bounds=(-89 * DEGREE, 89 * DEGREE)
)
psi = problem.state("psi", initial=90 * DEGREE)
alpha = problem.control("alpha", bounds=(-90, 90))
beta = problem.control("beta", bounds=(-90 * DEGREE, DEGREE))

r = 20_902_900 + h
g = 1.4076539e16 / r**2
force = 0.002378 * ca.exp(-h / 23_800) * v**2 * 2690 / 2
lift = force * (-0.20704 + 0.029244 * alpha)
drag = force * (0.07854 - 0.0061592 * alpha + 0.000621408 * alpha**2)
turn = lift * ca.sin(beta) / (MASS * v * ca.cos(gamma))
problem.dynamics(
    h=v * ca.sin(gamma),
    theta=v / r * ca.cos(gamma) * ca.cos(psi),
    v=-drag / MASS - g * ca.sin(gamma),
    gamma=lift * ca.cos(beta) / (MASS * v) + (v / r - g / v) * ca.cos(gamma),
    psi=turn + v / r * ca.cos(gamma) * ca.sin(psi) * ca.tan(theta),
)
problem.maximize(problem.final(theta) / DEGREE)
