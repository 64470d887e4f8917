"""Cluster keeping for a year and for ten, and the closed loop at its default interval."""

import json
import os
import subprocess
import sys

import numpy as np
from measure import baseline_seconds, print_table


def command(line):
    """Its result, its CPU time and its peak memory in MB."""
    arguments = [sys.executable, "-m", "covector", *line.split(), "--json", "--quiet"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as run:
        result, (_, _, usage) = json.load(run.stdout), os.wait4(run.pid, 0)
    return result, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def mission(arguments):
    found, seconds, memory = command(f"keep {arguments}")
    outcome = found.get("reason", len(found["manoeuvres"])), f"{1e3 * found['propellant']:.1f}"
    distances = "{:.3g} to {:.3g}".format(*np.divide(found["distance"], 1e3))
    return (
        f"`{arguments}`",
        *outcome,
        distances,
        f"{seconds:.0f} ({seconds / baseline:.0f})",
        f"{memory:.0f}",
    )


def campaign(interval):
    found, seconds, _ = command(f"fly onoff-regroup --interval {interval} --workers 1")
    loops = found["open_loop"], found["closed_loop"]
    medians = [
        ", ".join(f"{factor * np.median(loop[key]):.4g}" for loop in loops)
        for key, factor in {"position_miss": 1, "velocity_miss": 1, "propellant": 1e3}.items()
    ]
    return (
        interval,
        *medians,
        sum(loops[1]["failed_solves"]),
        f"{seconds:.0f} ({seconds / baseline:.0f})",
    )


baseline = baseline_seconds()
MISSIONS = [
    "impulsive-release --days 365",
    "impulsive-release --days 3650",
]
COST = "CPU s (baselines)"
print_table(
    ["`keep`", "Manoeuvres", "Propellant (g)", "Distances (km)", COST, "Peak MB"],
    map(mission, MISSIONS),
)
print()
MEDIANS = ["Position miss (m)", "Velocity miss (m/s)", "Propellant (g)"]
print_table(["Interval (s)", *MEDIANS, "Failed solves", COST], map(campaign, [290]))
