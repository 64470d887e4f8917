"""A year of hourly prices, and fits to 40 and to 400 samples."""

import casadi as ca
import numpy as np
from measure import baseline_seconds, peak_megabytes, print_table, timed
from scipy import sparse
from scipy.optimize import linprog

import covector as cv

CAPACITY, POWER, EFFICIENCY = 10.0, 3.0, 0.95


def hourly_prices(hours):
    clock = np.arange(hours)
    daily, seasonal = (np.sin(2 * np.pi * clock / period) for period in (24, 8760))
    return 50 + 20 * daily + 10 * seasonal + np.random.default_rng(0).normal(0, 6, hours)


def battery(prices, **more):
    p = cv.Problem(duration=len(prices))
    p.state("energy", initial=2, final=2, bounds=(0, CAPACITY))
    charge, discharge = (p.control(x, bounds=(0, POWER), **more) for x in ("charge", "discharge"))
    p.dynamics(energy=EFFICIENCY * charge - discharge / EFFICIENCY)
    price = cv.table(np.arange(len(prices)), prices, kind="step")
    p.minimize(p.integral(price(p.time) * (charge - discharge)))
    return p


def battery_by_simplex(prices):
    """Averaging over each hour loses nothing, so the optimum is that of a linear programme."""
    hours, one = len(prices), sparse.eye(len(prices))
    balance = sparse.hstack([-EFFICIENCY * one, one / EFFICIENCY, one - sparse.eye(hours, k=-1)])
    bounds = [(0, POWER)] * 2 * hours + [(0, CAPACITY)] * (hours - 1) + [(2, 2)]
    costs, first = np.r_[prices, -prices, np.zeros(hours)], np.r_[2, np.zeros(hours - 1)]
    return linprog(costs, A_eq=balance, b_eq=first, bounds=bounds).fun


def fit(count):
    """The rates of A → B → C, which are 1 and 0.4, from noisy samples of A and B."""
    times = np.linspace(0, 6, count + 1)[1:]
    exact = np.c_[np.exp(-times), (np.exp(-0.4 * times) - np.exp(-times)) / 0.6]
    samples = exact + np.random.default_rng(0).normal(0, 0.005, exact.shape)
    p = cv.Problem(duration=6)
    y, k = p.state("y", 2, initial=[1, 0]), p.parameter("k", 2, bounds=(0, None))
    p.dynamics(y=[-k[0] * y[0], k[0] * y[0] - k[1] * y[1]])
    p.minimize(sum(ca.sumsqr(p.at(t, y) - row) for t, row in zip(times, samples, strict=True)))
    return p


if __name__ == "__main__":
    baseline, rows, prices = baseline_seconds(), [], hourly_prices(8760)
    for count in (40, 400):
        solution, seconds = timed(lambda count=count: cv.solve(fit(count)))
        rows.append((f"Fit to {count} samples", seconds, f"k = {solution.parameter('k').round(3)}"))
    solution, seconds = timed(lambda: cv.solve(battery(prices)))
    memory, error = peak_megabytes(), abs(solution.cost / battery_by_simplex(prices) - 1)
    rows.append(("8,760 prices", seconds, f"{memory:.0f} MB; off the simplex's by {error:.0e}"))
    print_table(
        ["Problem", "CPU s", "In baselines", "Result"],
        ((name, f"{time:.1f}", f"{time / baseline:.1f}", text) for name, time, text in rows),
    )
