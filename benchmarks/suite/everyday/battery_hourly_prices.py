"""A battery trades against a price that is constant in each hour of a day.

After https://stackoverflow.com/questions/63981411. Averaging over each hour loses nothing, so the
optimum is that of a linear programme with 24 steps.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": -603.0396052632, "tolerance": 1e-5}

PRICES = [
    31, 28, 26, 25, 27, 33, 46, 61, 58, 49, 42, 37, 34, 32, 36, 43, 55, 72, 84, 77, 62, 50, 41, 35,
]  # fmt: skip

problem = p = cv.Problem(duration=24)
p.state("energy", initial=2, final=2, bounds=(0, 10))
charge, discharge = p.control("charge", bounds=(0, 3)), p.control("discharge", bounds=(0, 3))
price = ca.pw_const(p.time, ca.DM(range(1, 24)), ca.DM(PRICES))
p.dynamics(energy=0.95 * charge - discharge / 0.95)
p.minimize(p.integral(price * (charge - discharge)))
