"""Fuller's problem, whose control switches infinitely often."""

from transcription.statement.problem import Problem

problem = Problem(duration=3.5)
x = problem.state("x", initial=0, final=0)
v = problem.state("v", initial=1, final=0)
u = problem.control("u", bounds=(-1, 1))
problem.dynamics(x=v, v=u)
problem.minimize(problem.integral(x**2))
