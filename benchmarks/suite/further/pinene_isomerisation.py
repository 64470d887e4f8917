"""Fit five rate constants to eight measurements of the isomerisation of alpha-pinene, with a phase
up to each.

Source: COPS 3, with the equations and data of COPSBenchmark.jl. Its tests have 19.8721, on 100
intervals. COPS's bound, that no rate is negative, is recalled.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 19.8721, "tolerance": 2e-05}

SAMPLES = {
    1230: [88.35, 7.3, 2.3, 0.4, 1.75],
    3060: [76.4, 15.6, 4.5, 0.7, 2.8],
    4920: [65.1, 23.1, 5.3, 1.1, 5.8],
    7800: [50.4, 32.9, 6.0, 1.5, 9.3],
    10680: [37.5, 42.7, 6.0, 1.9, 12.0],
    15030: [25.9, 49.1, 5.9, 2.2, 17.0],
    22620: [14.0, 57.4, 5.1, 2.6, 21.0],
    36420: [4.5, 63.1, 3.8, 2.9, 25.7],
}

problem = phase = cv.Problem(duration=min(SAMPLES))
k = problem.parameter("k", 5, bounds=(0, None))
misfit = start = 0
for end, measured in SAMPLES.items():
    if start:
        before, phase = phase, problem.phase(f"until{end}", end - start, after=phase)
    y = phase.state("y", 5, initial=None if start else [100, 0, 0, 0, 0])
    a, b, c, d, e = ca.vertsplit(k * y[[0, 0, 2, 2, 4]])
    phase.dynamics(y=ca.vertcat(-a - b, a, b - c - d + e, c, d - e))
    if start:
        problem.link(before, phase)
    misfit += ca.sumsqr(phase.final(y) - ca.DM(measured))
    start = end
problem.minimize(misfit)
