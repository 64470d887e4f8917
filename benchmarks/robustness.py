"""Hard random cases of each kind, from cold: ``robustness.py COUNT FIRST_SEED [KIND...]``."""

import sys
from collections import Counter
from statistics import median

from hard_cases import hard_case
from joblib import Parallel, delayed
from measure import baseline_seconds, print_table, timed
from random_cases import GENERATORS

import covector as cv

SECONDS_ALLOWED = 120


def outcome(kind, seed):
    case = cv.load_case(hard_case(kind, seed))
    try:
        solution, seconds = timed(cv.solve, case, time_limit=SECONDS_ALLOWED)
        verdict = cv.check(solution).verdict
    except cv.SolveError as error:
        print(kind, seed, error, file=sys.stderr)
        return error.solution.status, None
    print(kind, seed, verdict, f"{seconds:.1f} s", file=sys.stderr)
    return verdict, seconds / len(case.spacecraft)


def row(kind, seeds, baseline):
    verdicts, times = zip(
        *Parallel(-1)(delayed(outcome)(kind, seed) for seed in seeds), strict=True
    )
    times, counts = [seconds for seconds in times if seconds], sorted(Counter(verdicts).items())
    listed = ", ".join(f"{count} {name}" for name, count in counts)
    return (
        kind,
        f"{len(times) + verdicts.count('infeasible')} of {len(seeds)}",
        listed,
        f"{median(times):.1f}",
        f"{max(times):.1f}",
        f"{median(times) / baseline:.1f}",
    )


if __name__ == "__main__":
    count, first, baseline = int(sys.argv[1]), int(sys.argv[2]), baseline_seconds()
    rows = (row(kind, range(first, first + count), baseline) for kind in sys.argv[3:] or GENERATORS)
    print_table(
        [
            "Kind",
            "Solved, or shown infeasible",
            "Outcomes",
            "Median CPU s a spacecraft",
            "Greatest",
            "Median, in baselines",
        ],
        rows,
    )
