"""The on/off establishment manoeuvre, beside the paper's own recipe from q = 1 to 1e4."""

from measure import baseline_seconds, peak_megabytes, print_table, timed

import covector as cv
from validation.papers.onoff.smoothed import continue_in_q

baseline_seconds()
case = cv.load_case("onoff-establishment")
cold, cold_seconds = min((timed(cv.solve, case) for _ in range(3)), key=lambda run: run[1])
memory = peak_megabytes()
change = {"spacecraft.DSM3.orbit.a_km": case.spacecraft[2].orbit.a_km + 0.01}
warm, warm_seconds = timed(cv.solve, case, start=cold, parameters=change)
steps, recipe_seconds = min(
    (timed(continue_in_q, case, 1.0) for _ in range(3)), key=lambda run: run[1]
)
runs = {
    f"The paper's recipe, to q = {steps[-1].q:g}": (steps[-1].cost, recipe_seconds),
    "Covector, cold": (cold.cost, cold_seconds),
    "Covector, again after a start moves by 10 m": (warm.cost, warm_seconds),
}
rows = [
    (name, f"{1e3 * cost:.6f}", f"{seconds:.2f}", f"{seconds / recipe_seconds:.2f}")
    for name, (cost, seconds) in runs.items()
]
print_table(["Run", "Cost (g)", "CPU s", "Ratio to the recipe"], rows)
print(f"\nPeak memory of the cold solve: {memory:.0f} MB")
