"""The COPS robot arm: least time, with three bang-bang controls."""

import casadi as ca

from transcription.statement.problem import Problem

problem = Problem()
rho = problem.state("rho", initial=4.5, final=4.5, bounds=(0, 5))
theta = problem.state("theta", initial=0, final=2 * ca.pi / 3, bounds=(-ca.pi, ca.pi))
phi = problem.state("phi", initial=ca.pi / 4, final=ca.pi / 4, bounds=(0, ca.pi))
rates = problem.state("rates", 3, initial=0, final=0)
u = problem.control("u", 3, bounds=(-1, 1))
inertia = ((5 - rho) ** 3 + rho**3) / 3
inertias = ca.vertcat(5, inertia * ca.sin(phi) ** 2, inertia)
problem.dynamics(rho=rates[0], theta=rates[1], phi=rates[2], rates=u / inertias)
problem.minimize(problem.duration)
