"""Heat one end of a probe so that the other follows a profile: nonlinear diffusion on ten points,
with two algebraic boundary conditions.

Statement: Betts's heat diffusion process, as in PSOPT's example heat. The optimum, 4.372837e-5, was
read in PSOPT's doc/SQP_ALL_EXAMPLES.csv. That run has 60 trapezoidal nodes, so about two digits
count.
"""

import casadi as ca
import numpy as np

import covector as cv

EXPECT = {"cost": 4.372837e-05, "tolerance": 0.01}

STEP, SHAPE = 1 / 9, ca.DM(np.cos(np.linspace(0, np.pi, 10)))

problem = p = cv.Problem(duration=0.5)
y = p.state("y", 10, initial=2 + SHAPE, bounds=(0, 3))
heater = p.control("heater", bounds=(0, 0.1))
beyond = p.control("beyond", 2, bounds=(0, 3))  # the temperatures one step past each end

decay = ca.exp(-p.time)
source = (2 * np.pi**2 - 6) * decay * SHAPE + decay**2 * (np.pi**2 - (2 * np.pi**2 + 1) * SHAPE**2)
left, right = ca.vertcat(beyond[0], y[:-1]), ca.vertcat(y[1:], beyond[1])
slope, curvature = (right - left) / (2 * STEP), (right - 2 * y + left) / STEP**2
p.dynamics(y=(source + (4 - y) * curvature - slope**2) / (4 + y))
p.subject_to((4 - y[0]) * slope[0] == y[0] - heater)
p.subject_to((4 - y[9]) * slope[9] == 0)
p.minimize(p.integral((y[9] - 2 + decay) ** 2 + 1e-3 * heater**2) / 2)
