"""The hypersensitive problem: two boundary layers at the ends of a long horizon."""

from transcription.statement.problem import Problem

problem = Problem(duration=10_000)
x = problem.state("x", initial=1, final=1.5)
u = problem.control("u")
problem.dynamics(x=u - x**3)
problem.minimize(problem.integral((x**2 + u**2) / 2))
