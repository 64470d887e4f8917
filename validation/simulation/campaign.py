"""Many flights of one plan with errors, each in open and in closed loop.

This is a Monte Carlo test of shrinking-horizon control, as in section VI.B of Mazal, Mingotti and
Gurfil. A run draws Gaussian errors for the start and for each thruster's gain and pointing. The
closed loop solves what is left of the manoeuvre at each interval, from a noisy measurement.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from problems.case import Case
from problems.limits.fleet import together
from problems.limits.windows import blanked
from problems.schema.conditions import DEFAULT_EPOCH, Errors, Truth
from transcription.errors import InputError
from transcription.numerics.symbolic import Array
from transcription.options import Options
from transcription.results.solution import Solution
from transcription.solve.guidance import Guidance
from transcription.solve.parallel import Pool
from transcription.statement.declarations import count_of, positive_numbers_of
from validation.simulation.execution import Flight, Thruster
from validation.simulation.formation import Formation
from validation.simulation.kinds import formation_of
from validation.simulation.margins import Margin, by_phase, by_spacecraft, members_of
from validation.truth.forces import Forces
from validation.truth.models import cautions_of, forces_of

MAX_RUNS, MAX_SOLVES = 100_000, 10_000
NO_ERRORS = Errors(position_m=0, velocity_m_s=0, mass_kg=0, thrust_fraction=0, pointing_deg=0)
LOOPS = ("open_loop", "closed_loop")


@dataclass(frozen=True)
class Campaign:
    runs: int = 22
    seed: int = 0
    interval: float | None = None
    """Seconds between the solves of the closed loop."""
    has_errors: bool = True

    def require_valid(self, case: Case) -> None:
        """Before the solve, which may be long."""
        count_of("seed", self.seed, 0)
        if count_of("runs", self.runs, 1) > MAX_RUNS:
            raise InputError(f"runs: received {self.runs}, expected at most {MAX_RUNS:,}")
        longest = case.longest_duration
        if self.interval is not None and (
            positive_numbers_of("interval", self.interval, 1)[0] < longest / MAX_SOLVES
        ):
            raise InputError(
                f"interval: received {self.interval:g}, expected at least "
                f"{longest / MAX_SOLVES:.3g} s, for at most {MAX_SOLVES:,} solves in a flight"
            )
        forces_of(case, formation_of(case, longest).earth)
        for caution in cautions_of(case, longest):
            warnings.warn(caution, stacklevel=1)

    def fly(
        self, case: Case, solution: Solution, pool: Pool, progress: Callable[[str], None] | None
    ) -> dict[str, Any]:
        """The misses of every run in both loops, as ``covector fly`` reports them."""
        errors = (case.errors or Errors()) if self.has_errors else NO_ERRORS
        pilot = Pilot(case, replace(solution, _discrete=None), errors, self.seed, self.interval)
        records, runs = [], self.runs if self.has_errors else 1
        for record in pool.map(pilot, range(runs)):
            records.append(record)
            if progress:
                misses = (record[loop]["position_miss"] for loop in LOOPS)
                progress(
                    f"run {len(records)} of {runs}: "
                    + "misses by {:.4g} m in open loop, {:.4g} m in closed".format(*misses)
                )
        records *= self.runs // runs  # Without errors, all are alike.
        limits = {loop: _listed([record["limits"][loop] for record in records]) for loop in LOOPS}
        return {
            **_verdict(records),
            "flight": {
                "runs": self.runs,
                "seed": self.seed,
                "interval": pilot.spacing,
                "epoch": (case.epoch or DEFAULT_EPOCH).isoformat(),
                "truth": (case.truth or Truth()).model_dump(exclude_none=True),
                "errors": errors.model_dump(),
                "warnings": cautions_of(case, case.longest_duration),
            },
            "model_error": pilot.outcome(pilot.as_planned()),
            **{loop: _listed([record[loop] for record in records]) for loop in LOOPS},
            "limits": {
                loop: {"runs_broken": sum(map(bool, found["broken"])), **found}
                for loop, found in limits.items()
            },
        }


def _listed(records: list[dict[str, Any]]) -> dict[str, list[Any]]:
    return {key: [record[key] for record in records] for key in records[0]}


def _verdict(records: list[dict[str, Any]]) -> dict[str, str]:
    """The open loop is there for comparison, so the limits that it breaks are only counted."""
    is_down = [np.isnan(record[loop]["position_miss"]) for record in records for loop in LOOPS]
    if any(is_down):
        reason = f"a spacecraft re-entered in {sum(is_down)} of {len(is_down)} flights"
        return {"status": "failed", "reason": reason}
    broken = [record["limits"]["closed_loop"]["broken"] for record in records]
    if any(broken):
        run = next(k for k, limits in enumerate(broken) if limits)
        reason = (
            f"the closed loop broke a limit in {sum(map(bool, broken))} of {len(broken)} runs; "
            f"in run {run + 1} {broken[run][0]}"
        )
        return {"status": "inaccurate", "reason": reason}
    return {"status": "solved"}


@dataclass(frozen=True, eq=False)
class Pilot:
    """Flies run after run. What it builds stays in its process, and no run affects the next."""

    case: Case
    nominal: Solution
    errors: Errors = NO_ERRORS
    seed: int = 0
    interval: float | None = None

    @cached_property
    def formation(self) -> Formation:
        return formation_of(self.case, self.nominal.duration)

    @cached_property
    def _forces(self) -> Forces:
        return forces_of(self.case, self.formation.earth)

    @cached_property
    def _guidance(self) -> tuple[Guidance, dict[str, list[str]]]:
        """With the spacecraft of each phase that several share."""
        planned, formation = self.as_planned(), self.formation
        straying = np.nan_to_num(self.outcome(planned)["position_miss"]) / self.nominal.duration
        margin = Margin(
            self.errors, self.spacing, planned.approaches, planned.delta_v.max(), straying
        )
        problem = formation.problem(margin)
        groups = members_of(problem, formation.names)
        options = Options.of(self.nominal.settings)
        return Guidance(problem, together(self.nominal, groups), options), groups

    @property
    def spacing(self) -> float:
        duration = self.nominal.duration
        return min(self.interval or duration / self.formation.solves, duration)

    @cached_property
    def cuts(self) -> Array:
        """The times of the solves. None comes so late that a spacecraft has all but arrived."""
        end = min(entry["time"][-1] for entry in self.nominal.plan or [])
        # The plan itself has no margin, and no thought for where a solve will cut its burns.
        is_limited = self.formation.has_keep_out or getattr(self.case, "min_burn_s", None)
        times = np.arange(0.0, end - 0.05 * self.spacing, self.spacing)
        return self.formation.solve_times(times[0 if is_limited else 1 :])

    def as_planned(self) -> Flight:
        """The nominal plan in the truth model, without errors."""
        formation = self.formation
        return Flight(formation, self._forces, formation.starts).fly(self.nominal.plan or [])

    def __call__(self, run: int) -> dict[str, dict[str, Any]]:
        """Both loops have the same thrusters and start. The case's start is what was measured."""
        formation, errors, plan = self.formation, self.errors, self.nominal.plan or []
        rng = np.random.default_rng([self.seed, run])
        thrusters = [
            Thruster(
                max(rng.normal(1, errors.thrust_fraction), 0.0),
                rng.normal(0, np.radians(errors.pointing_deg), 3),
            )
            for _ in formation.starts
        ]
        mass_noise = errors.mass_kg * formation.has_hardware
        spread = np.repeat([errors.position_m, errors.velocity_m_s, mass_noise], [3, 3, 1])
        starts = rng.normal(formation.starts, spread)
        blind = Flight(formation, self._forces, starts, thrusters).fly(plan)
        guided, orders, failures = Flight(formation, self._forces, starts, thrusters), None, 0
        for time in map(float, self.cuts):
            if time and guided.fly(plan, time).is_down:
                break
            guidance, groups = self._guidance
            states = rng.normal(guided.states, spread) if time else formation.starts
            measured = by_phase(formation.as_stated(time, states, guided.chief), groups)
            if found := guidance.solve(time, measured, orders):
                orders, plan = found, formation.plan(by_spacecraft(found, groups), self.cuts)
                plan = [blanked(entry, self.case.windows) for entry in plan]
            else:
                failures += 1
        closed = self.outcome(guided if guided.is_down else guided.fly(plan))
        return {
            "open_loop": self.outcome(blind),
            "closed_loop": closed | {"failed_solves": failures},
            "limits": {"open_loop": _limits_of(blind), "closed_loop": _limits_of(guided)},
        }

    def outcome(self, flight: Flight) -> dict[str, Any]:
        """Each miss is the largest among the spacecraft. After a re-entry there are no numbers."""
        formation, ends = self.formation, flight.states
        gaps = ends - (np.nan if flight.is_down else formation.wanted(ends, flight.chief))
        found = {
            "position_miss": np.linalg.norm(gaps[:, :3], axis=1).max(),
            "velocity_miss": np.linalg.norm(gaps[:, 3:6], axis=1).max(),
            "delta_v": flight.delta_v.sum(),
        }
        if formation.has_hardware:
            first = np.array([segments[0][1][0, 6] for segments in flight.segments])
            found |= {
                "mass_miss": np.abs(gaps[:, 6]).max(),
                "propellant": (first - ends[:, 6]).sum(),
            }
        if len(least := flight.approaches.least):
            nearest = least[least[:, 0].argmin()] + (np.nan if flight.is_down else 0)
            found |= {"least_distance": nearest[0], "least_distance_time": nearest[1]}
        return {key: float(value) for key, value in found.items()}


def _limits_of(flight: Flight) -> dict[str, Any]:
    if flight.is_down:
        return {"broken": [], "nearest_pair": None}
    return {
        "broken": list(map(str, flight.broken_limits())),
        "nearest_pair": flight.approaches.findings().get("least_distance_pair"),
    }
