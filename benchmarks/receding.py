"""A receding horizon: a pendulum is swung up by a limited torque, and planned anew at each step."""

import casadi as ca
import numpy as np
from measure import baseline_seconds, print_table, timed
from scipy.integrate import solve_ivp

import covector as cv

HORIZON, STEP, STEPS = 5.0, 0.1, 100
# The plant has more friction than the plan knows of, and is pushed at random.
FRICTION, PUSH = 0.05, 0.01


def pendulum():
    """The angle counts from the top."""
    p = cv.Problem(duration=HORIZON)
    now = p.parameter("now", size=2, value=[np.pi, 0])
    angle, rate = p.state("angle", initial=now[0]), p.state("rate", initial=now[1])
    torque = p.control("torque", bounds=(-0.7, 0.7))
    p.dynamics(angle=rate, rate=ca.sin(angle) + torque)
    p.minimize(p.integral(angle**2 + 0.1 * rate**2 + 0.1 * torque**2))
    return p


def after_step(state, plan, rng):
    def rates(time, x):
        return [x[1], np.sin(x[0]) - FRICTION * x[1] + plan.control("torque")(time)]

    return solve_ivp(rates, (0, STEP), state, rtol=1e-8).y[:, -1] + PUSH * rng.normal(size=2)


if __name__ == "__main__":
    baseline_seconds()
    problem, rng, state = pendulum(), np.random.default_rng(0), np.array([np.pi, 0.0])
    warm, runs, excess = cv.solve(problem), {"cold": [], "warm": []}, []
    for _ in range(STEPS):
        state = after_step(state, warm, rng)
        cold, cold_seconds = timed(cv.solve, problem, parameters={"now": state})
        warm, warm_seconds = timed(cv.solve, problem, parameters={"now": state}, start=warm)
        for name, found, seconds in ("cold", cold, cold_seconds), ("warm", warm, warm_seconds):
            runs[name].append([seconds, found.iterations, found.stages[-1].nodes])
        excess.append(warm.cost / cold.cost - 1)
    cold, warm = np.array(runs["cold"]), np.array(runs["warm"])
    rows = [
        (name, f"{run[:, 0].sum():.2f}", *run[:, 1:].mean(axis=0).round(), run[:, 2].max())
        for name, run in (("Cold", cold), ("Warm", warm))
    ]
    print_table(["Start", "CPU s", "Mean iterations", "Mean nodes", "Most nodes"], rows)
    print(f"\nWarm is {cold[:, 0].sum() / warm[:, 0].sum():.1f} times faster.")
    print(f"In any one step it has up to {(warm[:, 2] / cold[:, 2]).max():.1f} times the nodes.")
    print(f"Its cost over the cold one: {min(excess):+.1e} to {max(excess):+.1e}.")
