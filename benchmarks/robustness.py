"""Hard random cases of each kind, from cold: ``robustness.py COUNT FIRST_SEED [KIND...]``."""

import sys
from statistics import median

from hard_cases import HARDSHIPS, hard_case
from joblib import Parallel, delayed
from measure import print_table, timed
from random_cases import GENERATORS

import covector as cv

SECONDS_ALLOWED = 120


def attempt(case):
    try:
        return cv.solve(case, time_limit=SECONDS_ALLOWED)
    except cv.SolveError as error:
        return error.solution


def outcome(kind, seed):
    solution, seconds = timed(attempt, cv.load_case(hard_case(kind, seed)))
    print(kind, seed, solution.status, f"{seconds:.1f} s", solution.reason, file=sys.stderr)
    return solution.status, seconds


def row(kind, seeds):
    statuses, times = zip(*Parallel(-1)(delayed(outcome)(kind, s) for s in seeds), strict=True)
    is_settled = dict(zip(seeds, (s in ("solved", "infeasible") for s in statuses), strict=True))
    by_hardship = [
        [settled for seed, settled in is_settled.items() if seed % len(HARDSHIPS) == k]
        for k in range(len(HARDSHIPS))
    ]
    counts = [f"{sum(group)} of {len(group)}" for group in [is_settled.values(), *by_hardship]]
    return kind, *counts, statuses.count("infeasible"), f"{median(times):.0f}"


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2])
    names = [hardship.__name__.replace("_", " ") for hardship in HARDSHIPS]
    print_table(
        ["Kind", "Solved or infeasible", *names, "Infeasible", "Median CPU s"],
        (row(kind, range(first, first + count)) for kind in sys.argv[3:] or GENERATORS),
    )
