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


def mission(days, found, seconds, memory):
    outcome = found.get("reason", len(found["manoeuvres"])), f"{1e3 * found['propellant']:.1f}"
    distances = "{:.3g} to {:.3g}".format(*np.divide(found["distance"], 1e3))
    return days, *outcome, distances, f"{seconds:.0f} ({seconds / baseline:.0f})", f"{memory:.0f}"


def growth(year, decade):
    (first, seconds, memory), (last, longer, more) = year, decade
    if first["status"] != "solved" or last["status"] != "solved":
        return "A mission ended early, so there is no ratio."
    return (
        f"Ten years take {longer / seconds:.1f} times the CPU time and {more / memory:.2f} times "
        f"the memory of one, for {len(last['manoeuvres'])} manoeuvres against "
        f"{len(first['manoeuvres'])}."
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
MISSIONS = {days: command(f"keep impulsive-release --days {days}") for days in (365, 3650)}
COST = "CPU s (baselines)"
print_table(
    ["Days", "Manoeuvres", "Propellant (g)", "Distances (km)", COST, "Peak MB"],
    (mission(days, *run) for days, run in MISSIONS.items()),
)
print(f"\n{growth(*MISSIONS.values())}\n")
MEDIANS = ["Position miss (m)", "Velocity miss (m/s)", "Propellant (g)"]
print_table(["Interval (s)", *MEDIANS, "Failed solves", COST], map(campaign, [290]))
