"""The shape of least potential energy for a chain of length 4 between two posts.

Source: COPS 3, hanging chain. PSOPT's example chain reports 5.068480. The catenary gives 5.06848011
in closed form.
"""

import casadi as ca

import covector as cv

EXPECT = {"cost": 5.06848011, "tolerance": 1e-06}

problem = p = cv.Problem(duration=1)
height = p.state("height", initial=1, final=3)
slope = p.control("slope")
p.dynamics(height=slope)
arc = ca.sqrt(1 + slope**2)
p.subject_to(p.integral(arc) == 4)
p.minimize(p.integral(height * arc))
