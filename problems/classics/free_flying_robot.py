"""A free-flying robot with two thrusters, moved on least fuel."""

import casadi as ca

from transcription.statement.problem import Problem

problem = Problem(duration=12)
position = problem.state("position", 2, initial=-10, final=0)
velocity = problem.state("velocity", 2, initial=0, final=0)
theta = problem.state("theta", initial=ca.pi / 2, final=0)
omega = problem.state("omega", initial=0, final=0)
f1 = problem.control("f1", bounds=(-1, 1))
f2 = problem.control("f2", bounds=(-1, 1))
heading = ca.vertcat(ca.cos(theta), ca.sin(theta))
problem.dynamics(
    position=velocity, velocity=(f1 + f2) * heading, theta=omega, omega=0.2 * (f1 - f2)
)
problem.minimize(problem.integral(abs(f1) + abs(f2)))
