"""Bryson and Denham: least energy under a second-order state constraint."""

from transcription.statement.problem import Problem

problem = Problem(duration=1)
x = problem.state("x", initial=0, final=0, bounds=(None, 1 / 9))
v = problem.state("v", initial=1, final=-1)
u = problem.control("u")
problem.dynamics(x=v, v=u)
problem.minimize(problem.integral(u**2 / 2))
