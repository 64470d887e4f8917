"""A soft lunar landing on least fuel."""

from transcription.statement.problem import Problem

problem = Problem()
h = problem.state("h", initial=1, final=0)
v = problem.state("v", initial=-0.783, final=0)
m = problem.state("m", initial=1)
u = problem.control("u", bounds=(0, 1.227))
problem.dynamics(h=v, v=u / m - 1, m=-u / 2.349)
problem.maximize(problem.final(m))
