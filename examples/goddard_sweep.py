"""How high Goddard's rocket gets with less and less thrust. Each solve starts from the last."""

import casadi as ca

import covector as cv

problem = cv.Problem()
greatest = problem.parameter("thrust", value=3.5)
r = problem.state("r", initial=1)
v = problem.state("v", initial=0)
m = problem.state("m", initial=1, final=0.6)
u = problem.control("u", bounds=(0, greatest))
drag = 310 * v**2 * ca.exp(-500 * (r - 1))
problem.dynamics(r=v, v=(u - drag) / m - 1 / r**2, m=-2 * u)
problem.maximize(problem.final(r))

if __name__ == "__main__":
    for solution in cv.sweep(problem, "thrust", [3.5, 3.0, 2.5]):
        arcs = [arc.kind for arc in solution.arcs("u")]
        print(solution.parameter("thrust"), solution.cost, arcs, cv.check(solution).verdict)
