"""A rendezvous under Hill's equations. The solve finds how many impulses it takes, and when."""

import casadi as ca

import covector as cv

N = 1.1e-3  # The mean motion, in rad/s.

problem = cv.Problem(duration=8000)
r = problem.state("r", 3, initial=[-300, -2000, 150], final=0)
v = problem.state("v", 3, initial=[0, 0.5, 0], final=0)
u = problem.control("u", 3, impulsive=True)
pull = ca.vertcat(3 * N**2 * r[0] + 2 * N * v[1], -2 * N * v[0], -(N**2) * r[2])
problem.dynamics(r=v, v=pull + u)
problem.minimize(problem.integral(ca.norm_2(u)))

if __name__ == "__main__":
    solution = cv.solve(problem)
    for time, change in solution.impulses("u"):
        print(f"{time:7.1f} s", change.round(4))
    print(solution.cost, cv.check(solution).verdict)
