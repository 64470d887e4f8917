"""A receding horizon: a pendulum with a limited torque, planned anew from each state."""

import casadi as ca
import numpy as np
from measure import baseline_seconds, print_table, timed
from scipy.integrate import solve_ivp

import covector as cv

HORIZON, STEP, STEPS = 5.0, 0.1, 100
# The plant has friction that the plan knows nothing of, and is pushed at random.
FRICTION, PUSH = 0.05, 0.01
# As shares of the weight's greatest torque.
LIMITS = {"It swings up and stays": 1.2, "Too weak to swing up, so always at its limit": 0.7}


def pendulum(limit):
    """The angle counts from the top."""
    p = cv.Problem(duration=HORIZON)
    now = p.parameter("now", size=2, value=[np.pi, 0])
    angle, rate = p.state("angle", initial=now[0]), p.state("rate", initial=now[1])
    torque = p.control("torque", bounds=(-limit, limit))
    p.dynamics(angle=rate, rate=ca.sin(angle) + torque)
    p.minimize(p.integral(angle**2 + 0.1 * rate**2 + 0.1 * torque**2))
    return p


def after_step(state, plan, rng):
    def rates(time, x):
        return [x[1], np.sin(x[0]) - FRICTION * x[1] + plan.control("torque")(time)]

    return solve_ivp(rates, (0, STEP), state, rtol=1e-8).y[:, -1] + PUSH * rng.normal(size=2)


def row_for(limit):
    problem, rng, state = pendulum(limit), np.random.default_rng(0), np.array([np.pi, 0.0])
    warm, steps = cv.solve(problem), []
    for _ in range(STEPS):
        state = after_step(state, warm, rng)
        cold, cold_seconds = timed(cv.solve, problem, parameters={"now": state})
        warm, warm_seconds = timed(cv.solve, problem, parameters={"now": state}, start=warm)
        nodes, gap = warm.stages[-1].nodes / cold.stages[-1].nodes, warm.cost / cold.cost - 1
        steps.append([cold_seconds, warm_seconds, nodes, abs(gap)])
    (cold, warm, _, _), (_, _, nodes, gap) = np.sum(steps, axis=0), np.max(steps, axis=0)
    return f"{cold:.1f}, {warm:.1f}", f"{cold / warm:.1f}", f"{nodes:.2f}", f"{gap:.0e}"


if __name__ == "__main__":
    baseline_seconds()
    headings = [
        "Pendulum",
        "CPU s, cold and warm",
        "Ratio",
        "Most nodes, warm over cold",
        "Cost gap",
    ]
    print_table(headings, ([name, *row_for(limit)] for name, limit in LIMITS.items()))
