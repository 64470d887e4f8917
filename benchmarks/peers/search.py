"""Which runs a tool is given, to find its least time for each error.

Each mode climbs a ladder of finer meshes, or of tighter tolerances for its own refinement. The
cheapest next run of any mode goes first, and none is made that cannot better a time. The most
accurate mode of each family may use the whole time limit, and the others a share of it.
"""

from itertools import takewhile
from math import ceil, inf
from statistics import geometric_mean
from typing import NamedTuple

NLP_TOLERANCE = 1e-10
# Shares of the limit: for a mode's first run, its runs while it trails, and its failures in a row.
FIRST_SHARE, TRAILING_SHARE, FAILING_SHARE = 1 / 5, 1 / 10, 1 / 5


class NotConverged(Exception):
    """The tool's own flag says that it failed."""


class Rung(NamedTuple):
    intervals: int
    mesh_tolerance: float | None = None


class Mode(NamedTuple):
    options: dict
    points: int = 1
    """The collocation points in an interval."""
    family: str = "even"
    """An "adaptive" mode refines its own mesh, and a "default" one is run as it comes."""
    first_mesh: int | None = None
    """The intervals from which it refines, if not the task's own."""

    def ladder(self, first_points):
        least = max(2, ceil(first_points / self.points))
        if self.family == "default":
            return [Rung(0)]
        if self.family == "adaptive":
            return [Rung(self.first_mesh or least, 10.0**-k) for k in range(3, 14)]
        return [Rung(size) for size in sorted({round(least * 2 ** (k / 2)) for k in range(32)})]


def fastest(runs, error):
    """Only a run that converged has an error."""
    within = [run for run in runs if run.get("error", inf) <= error]
    return min(within, key=lambda run: run["seconds"], default=None)


class Search:
    """``attempt(mode, rung, tolerance, seconds, is_final)`` makes a run and says how it ended."""

    def __init__(self, attempt, modes, first_points, errors, limit):
        self.attempt, self.modes, self.errors, self.limit = attempt, modes, errors, limit
        self.ladders = {name: mode.ladder(first_points) for name, mode in modes.items()}
        self.runs = []

    def all_runs(self):
        while steps := [step for name in self.modes if (step := self._next_step(name))]:
            _, name, index, seconds = min(steps, key=lambda step: step[0])
            self._run(name, index, NLP_TOLERANCE, seconds, is_final=False)
        self._tighten_a_near_miss()
        for error in self.errors:
            if fastest(self.runs, error):
                self._better_the_time(error)
        return self.runs

    def _run(self, name, index, tolerance, seconds, is_final):
        rung = self.ladders[name][index]
        label = {"mode": name, "rung": index, **rung._asdict(), "tolerance": tolerance}
        self.runs.append(label | self.attempt(self.modes[name], rung, tolerance, seconds, is_final))

    def _runs_of(self, name):
        return [run for run in self.runs if run["mode"] == name]

    def _accuracy(self, name):
        """Of the last two runs, because one may be lucky in where its nodes fall."""
        errors = [run["error"] + 1e-16 for run in self._runs_of(name) if "error" in run]
        return geometric_mean(errors[-2:]) if errors else inf

    def _allowance(self, name):
        family = [
            other for other in self.modes if self.modes[other].family == self.modes[name].family
        ]
        if name == min(family, key=lambda other: (self._accuracy(other), self._failing(other))):
            share = 1
        else:
            share = TRAILING_SHARE if self._runs_of(name) else FIRST_SHARE
        to_beat = fastest(self.runs, min(self.errors)) or {"seconds": inf}
        return min(to_beat["seconds"], self.limit * share)

    def _failing(self, name):
        """The seconds that it has spent on failures since it last converged."""
        latest = takewhile(lambda run: "error" not in run, reversed(self._runs_of(name)))
        return sum(run["seconds"] for run in latest if run["outcome"] != "cut off")

    def _next_step(self, name):
        """The expected seconds, the mode, its rung and the seconds allowed; or None."""
        own, ladder, allowed = self._runs_of(name), self.ladders[name], self._allowance(name)
        if not own:
            return 0, name, 0, allowed
        last = own[-1]
        if last["outcome"] == "cut off":
            has_more_time = allowed > 2 * last["seconds"]
            return (last["seconds"], name, last["rung"], allowed) if has_more_time else None
        if self._failing(name) > max(self.limit * FAILING_SHARE, last["seconds"]):
            return None
        # Long runs skip a rung if there is time to spare. It is tried afterwards if the next wins.
        for stride in (1,) if last["seconds"] < self.limit / 50 else (2, 1):
            if (index := last["rung"] + stride) < len(ladder):
                expected = self._expected(last, ladder[index], stride)
                if expected * stride < allowed:
                    return expected, name, index, allowed
        return None

    def _expected(self, last, rung, stride):
        """A short run is mostly overhead, and a failed one says little about the next."""
        if last["seconds"] < self.limit / 20 or "error" not in last:
            return last["seconds"]
        return last["seconds"] * max(rung.intervals / last["intervals"], 1.2**stride)

    def _tighten_a_near_miss(self):
        """So near to the NLP's tolerance, that may be the cause and not the mesh."""
        best = min(self.runs, key=lambda run: run.get("error", inf))
        is_near = min(self.errors) < best.get("error", inf) < 1000 * NLP_TOLERANCE
        if is_near and self.modes[best["mode"]].family != "default":
            self._run(best["mode"], best["rung"], NLP_TOLERANCE / 100, self.limit, is_final=True)

    def _better_the_time(self, error):
        """Try the winner on a skipped rung and with a looser NLP tolerance, then repeat it."""
        best = fastest(self.runs, error)
        name, below = best["mode"], best["rung"] - 1
        if below >= 0 and all(run["rung"] != below for run in self._runs_of(name)):
            self._run(name, below, NLP_TOLERANCE, best["seconds"], is_final=True)
        best = fastest(self.runs, error)
        if self.modes[name].family != "default" and error / 100 > 2 * NLP_TOLERANCE:
            self._run(name, best["rung"], error / 100, best["seconds"], is_final=True)
        best = fastest(self.runs, error)
        setting = best["rung"], best["tolerance"]
        made = sum((run["rung"], run["tolerance"]) == setting for run in self._runs_of(name))
        wanted = 5 if best["seconds"] < 0.3 else 3 if best["seconds"] < self.limit / 4 else 1
        for _ in range(wanted - made):
            self._run(name, *setting, self.limit, is_final=True)
