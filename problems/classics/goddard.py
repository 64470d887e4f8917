"""Goddard's rocket, with the COPS constants: greatest height, by way of a singular arc."""

import casadi as ca

from transcription.statement.problem import Problem

problem = Problem()
r = problem.state("r", initial=1, bounds=(1, None))
v = problem.state("v", initial=0, bounds=(0, None))
m = problem.state("m", initial=1, final=0.6, bounds=(0.6, 1))
u = problem.control("u", bounds=(0, 3.5))
drag = 310 * v**2 * ca.exp(-500 * (r - 1))
problem.dynamics(r=v, v=(u - drag) / m - 1 / r**2, m=-2 * u)
problem.maximize(problem.final(r))
