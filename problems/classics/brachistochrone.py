"""Brachistochrone: the fastest slide to a point 2 across and 2 down."""

import casadi as ca

from transcription.statement.problem import Problem

GRAVITY = 9.81

problem = Problem()
x = problem.state("x", initial=0, final=2)
y = problem.state("y", initial=0, final=2)
v = problem.state("v", initial=0)
theta = problem.control("theta", bounds=(0, ca.pi))
problem.dynamics(x=v * ca.sin(theta), y=v * ca.cos(theta), v=GRAVITY * ca.cos(theta))
problem.minimize(problem.duration)
