"""Move a mass one unit, from rest to rest, on least fuel. The switches are at (3 ∓ √5) / 2."""

import covector as cv

problem = cv.Problem(duration=3)
x = problem.state("x", initial=0, final=1)
v = problem.state("v", initial=0, final=0)
u = problem.control("u", bounds=(-1, 1))
problem.dynamics(x=v, v=u)
problem.minimize(problem.integral(abs(u)))

if __name__ == "__main__":
    solution = cv.solve(problem)
    print(solution.cost, solution.switch_times("u"), cv.check(solution).verdict)
