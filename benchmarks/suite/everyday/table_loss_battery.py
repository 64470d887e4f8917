"""A battery's loss is a lookup table of time multiplied by abs(power), in the dynamics.

The table is t / 10, so 1 - t / 10 of the power is stored. The power is proportional to that, and
the cost is 3^2 over the integral of its square, 7.84 / 3.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 3.44387755102, "tolerance": 1e-5}

loss = ca.interpolant("loss", "linear", [[0, 2, 4]], [0, 0.2, 0.4])

problem = p = cv.Problem(duration=4)
p.state("energy", initial=1, final=4)
power = p.control("power", bounds=(-5, 5))
p.dynamics(energy=power - loss(p.time) * abs(power))
p.minimize(p.integral(power**2))
