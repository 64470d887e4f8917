"""A battery trades against a price that is interpolated linearly from an hourly table.

After https://stackoverflow.com/questions/61758064. The optimum is from a linear programme with
9,600 steps; 2,400 steps give -996.49109.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": -996.4922, "tolerance": 1e-5}

PRICES = [
    40, 36, 33, 31, 32, 38, 52, 66, 63, 54, 47, 41, 37, 35, 39, 48, 60, 78, 88, 80, 67, 55, 47, 43,
    40,
]  # fmt: skip
price = ca.interpolant("price", "linear", [list(range(25))], PRICES)

problem = p = cv.Problem(duration=24)
p.state("energy", initial=0, bounds=(0, 20))
charge, discharge = p.control("charge", bounds=(0, 5)), p.control("discharge", bounds=(0, 4))
p.dynamics(energy=0.9 * charge - discharge)
p.minimize(p.integral(price(p.time) * (charge - discharge)))
