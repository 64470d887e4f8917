"""Lotka-Volterra fishing: a binary control whose relaxation is singular."""

from transcription.statement.problem import Problem

problem = Problem(duration=12)
x = problem.state("x", initial=0.5)
y = problem.state("y", initial=0.7)
w = problem.control("w", binary=True)
problem.dynamics(x=x * (1 - y - 0.4 * w), y=y * (x - 1 - 0.2 * w))
problem.minimize(problem.integral((x - 1) ** 2 + (y - 1) ** 2))
