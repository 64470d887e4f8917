"""The classics under each transcription: relative error, IPOPT's iterations and CPU time."""

from statistics import median

from measure import baseline_seconds, peak_megabytes, print_table, timed
from optima import CLASSICS

import covector as cv

METHODS = ("radau", "lobatto", "gauss", "shooting")
baseline, times, rows = baseline_seconds(), {method: [] for method in METHODS}, []
for name, (optimum, _) in CLASSICS.items():
    rows.append([name])
    for method in METHODS:
        solution, seconds = timed(cv.solve, cv.load_case(name), method=method)
        error = abs((solution.relaxed_cost or solution.cost) / optimum - 1)
        rows[-1].append(f"{error:.0e}, {solution.iterations}, {seconds:.2f} s")
        times[method].append(seconds)
rows.append(
    ["median, in baselines", *(f"{median(runs) / baseline:.1f}" for runs in times.values())]
)
print_table(["Problem", *METHODS], rows)
print(f"\nPeak memory: {peak_megabytes():.0f} MB")
