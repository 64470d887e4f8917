"""Least time to trim an F-8 from a high angle of attack, with the tail at one of two deflections.
It has several local optima.

Source: Kaya and Noakes, in mintOC's form. PSOPT's example f8 reports 3.780858, and quotes mintOC's
best known 3.78086. Independent collocation on 1200 intervals gives 3.780860.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 3.780858, "tolerance": 1e-05, "best_known": True}

problem = p = cv.Problem(duration=(1, 8))
x = p.state("x", 3, initial=[0.4655, 0, 0], final=0, bounds=(-2, 2))
w = p.control("w", binary=True)
attack, pitch, rate = x[0], x[1], x[2]


def rates(tail):
    lift = (
        -0.877 * attack
        + rate
        - 0.088 * attack * rate
        + 0.47 * attack**2
        - 0.019 * pitch**2
        - attack**2 * rate
        + 3.846 * attack**3
    )
    moment = -4.208 * attack - 0.396 * rate - 0.47 * attack**2 - 3.564 * attack**3
    lift += -0.215 * tail + 0.28 * attack**2 * tail + 0.47 * attack * tail**2 + 0.63 * tail**3
    moment += -20.967 * tail + 6.265 * attack**2 * tail + 46 * attack * tail**2 + 61.4 * tail**3
    return ca.vertcat(lift, rate, moment)


p.dynamics(x=w * rates(0.05236) + (1 - w) * rates(-0.05236))
p.minimize(p.duration)
