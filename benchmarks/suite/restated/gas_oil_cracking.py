"""The published `gas_oil_cracking` in one phase, read at each sample.

That file credits the source.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 0.0052366, "tolerance": 2e-05}

times = [
    0, 0.025, 0.05, 0.075, 0.1, 0.125, 0.15, 0.175, 0.2, 0.225, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5,
    0.55, 0.65, 0.75, 0.85, 0.95,
]  # fmt: skip
oils = [0.8105, 0.6208, 0.5258, 0.4345, 0.3903, 0.3342, 0.3034, 0.2735, 0.2405, 0.2283]
oils += [0.2071, 0.1669, 0.153, 0.1339, 0.1265, 0.12, 0.099, 0.087, 0.077, 0.069]
gases = [0.2, 0.2886, 0.301, 0.3215, 0.3123, 0.2716, 0.2551, 0.2258, 0.1959, 0.1789]
gases += [0.1457, 0.1198, 0.0909, 0.0719, 0.0561, 0.046, 0.028, 0.019, 0.014, 0.01]

problem = p = cv.Problem(duration=times[-1])
k = p.parameter("k", 3, bounds=(0, None))
y = p.state("y", 2, initial=[1, 0])
p.dynamics(y=[-(k[0] + k[2]) * y[0] ** 2, k[0] * y[0] ** 2 - k[1] * y[1]])
samples = zip(times[1:], oils, gases, strict=True)
p.minimize(sum(ca.sumsqr(p.at(time, y) - ca.DM([oil, gas])) for time, oil, gas in samples))
