"""Every shipped case of the five papers, solved cold and checked. Give a method, or none."""

import sys
from statistics import median

from measure import baseline_seconds, peak_megabytes, print_table, timed

import covector as cv
from problems.catalogue import shipped


def attempt(case):
    try:
        return cv.solve(case, method=(sys.argv[1:] or ["radau"])[0])
    except cv.SolveError as error:
        return error.solution


baseline, by_kind = baseline_seconds(), {}
for name in (name for name, path in shipped().items() if path.suffix == ".toml"):
    case = cv.load_case(name)
    solution, seconds = timed(attempt, case)
    checking = timed(cv.check, solution)[1]
    by_kind.setdefault(case.kind, []).append(
        (seconds / len(case.spacecraft), seconds, 1 + checking / seconds)
    )
rows = []
for kind, runs in by_kind.items():
    each, whole, ratios = zip(*runs, strict=True)
    figures = median(each), max(each), max(whole), median(each) / baseline, median(ratios)
    rows.append([kind, len(runs), *(f"{figure:.1f}" for figure in figures)])
headings = [
    "Kind",
    "Cases",
    "Median CPU s a spacecraft",
    "Greatest",
    "Longest case, CPU s",
    "Median, in baselines",
    "`check` over `solve`",
]
print_table(headings, rows)
print(f"\nPeak memory: {peak_megabytes():.0f} MB")
