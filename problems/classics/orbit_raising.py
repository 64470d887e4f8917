"""Bryson and Ho: the largest circular orbit that steady thrust reaches in a given time."""

import casadi as ca

from transcription.statement.problem import Problem

problem = Problem(duration=3.32)
r = problem.state("r", initial=1)
p = problem.state("p", initial=0, final=0)
q = problem.state("q", initial=1)
phi = problem.control("phi")
a = 0.1405 / (1 - 0.0749 * problem.time)
problem.dynamics(r=p, p=q**2 / r - 1 / r**2 + a * ca.sin(phi), q=-p * q / r + a * ca.cos(phi))
problem.subject_to(problem.final(q**2 * r) == 1, name="circular orbit")
problem.maximize(problem.final(r))
