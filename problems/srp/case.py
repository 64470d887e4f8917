"""The ``srp-swarm`` kind of case."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import casadi as ca
import numpy as np

from problems.astro.ranges import outside
from problems.case import Case, Figures, Flown, Solver
from problems.plans import thrusting
from problems.plans.entries import Channel, Entry, jumps_of, write_entry
from problems.srp import dynamics
from problems.srp.flight import paths_of
from problems.srp.keys import COMPONENTS, Swarm
from problems.srp.least_time import soonest
from problems.srp.statement import sail_orders, state_problem
from transcription.numerics.symbolic import Array, Batch
from transcription.results.evidence import Miss
from transcription.results.solution import Solution
from transcription.statement.problem import Problem


class SrpCase(Swarm, Case):
    kind: Literal["srp-swarm"]

    @property
    def cost_unit(self) -> str:
        return "s"

    @property
    def least_cost(self) -> float:
        return 1e-7

    def problem(self) -> Problem:
        return state_problem(self)

    def optimise(self, solver: Solver) -> Solution:
        quickly = soonest(self, solver) if self.objective == "time" else None
        found = quickly or solver(self.problem())
        if found.status != "infeasible":
            return found
        as_throttle = self.model_copy(update={"objective": "throttle"})
        least = solver(state_problem(as_throttle, seeks_least_acceleration=True), tolerance=1e-5)
        if least.status not in ("solved", "inaccurate") or not (multiple := least.cost) > 1:
            return found
        reason = f"it needs about {multiple:.3g} times max_acceleration_m_s2; {found.reason}"
        return replace(
            found,
            reason=reason,
            findings={"needed_acceleration_m_s2": multiple * self.max_acceleration_m_s2},
        )

    def plan(self, solution: Solution, tolerance: float) -> list[Entry]:
        time = ca.SX.sym("time")
        axes = Batch(
            [time], [dynamics.sun_axes(self, dynamics.chief_motion(self).truncated(1e-11)(time)[5])]
        )
        return [self._entry(solution, deputy.name, axes, tolerance) for deputy in self.spacecraft]

    def _entry(self, solution: Solution, name: str, axes: Batch, tolerance: float) -> Entry:
        phase = solution.phases[name]
        controls = phase.series["controls"]

        def orders(times: Array) -> dict[str, Array]:
            rows = {key: np.reshape(own(times), (len(times), -1)) for key, own in controls.items()}
            return sail_orders(self, rows, axes(times[:, None])[0])

        def throttle(times: Array) -> Array:
            return orders(times)["throttle"]

        size = float(np.abs(throttle(phase.table_times(5))).max()) or 1.0
        channels = {
            "throttle": Channel(
                throttle, size, limit=lambda rows: rows.clip(-(self.control == "limited"), 1)
            )
        }
        if self.control == "full":
            channels["normal"] = Channel(lambda times: orders(times)["normal"], is_unit=True)
        jumps = [time for times in phase.switch_times.values() for time in times]
        jumps += [time for series in controls.values() for time in jumps_of(series)]
        return write_entry(name, solution.duration, jumps, channels, tolerance)

    def effort(self, entry: Entry) -> float:
        weights, values = thrusting.along_rows(entry, "throttle")
        return float(
            weights
            @ (values[:, 0] ** 2 / 2 if self.objective == "energy" else np.abs(values[:, 0]))
        )

    def fly(self, plan: list[Entry]) -> Flown:
        duration, misses, found = plan[0]["time"][-1], [], []
        for deputy, entry, (end,) in zip(
            self.spacecraft, plan, paths_of(self, plan, np.array([duration])), strict=True
        ):
            targets, final = (
                deputy.target.spans(self.mean_motion),
                dict(zip(COMPONENTS, end.tolist(), strict=True)),
            )
            gaps = np.array(
                [outside(final[key], targets[key]) if key in targets else 0.0 for key in COMPONENTS]
            )
            misses += [
                Miss(
                    f"{deputy.name}'s target position", float(np.linalg.norm(gaps[:3])), 1e-3, "m"
                ),
                Miss(
                    f"{deputy.name}'s target velocity", float(np.linalg.norm(gaps[3:])), 1e-6, "m/s"
                ),
                Miss(
                    f"{deputy.name}'s throttle limit",
                    max(np.abs(entry["throttle"]).max() - 1, 0.0),
                    1e-6,
                ),
            ]
            found.append({"name": deputy.name, "effort_s": self.effort(entry), "final": final})
        return Flown(
            duration if self.objective == "time" else sum(map(self.effort, plan)),
            misses,
            {"spacecraft": found},
        )

    def figures(self, solution: Solution) -> Figures:
        from problems.plans.plots import channels_figure, relative_motion_figure

        assert solution.plan is not None
        paths = paths_of(
            self,
            solution.plan,
            np.linspace(0, solution.duration, 200 + int(30 * self.mean_motion * solution.duration)),
        )
        channels = {
            "throttle": ("throttle", ""),
            **({"normal": ("normal", "RTN")} if self.control == "full" else {}),
        }
        return {
            "relative-motion": relative_motion_figure(
                [deputy.name for deputy in self.spacecraft], paths[..., :3], "m"
            ),
            "controls": channels_figure(solution.plan, channels),
        }

    def described(self, solution: Solution) -> Iterator[tuple[str, str]]:
        what = "energy" if self.objective == "energy" else "throttle"
        for entry in solution.plan or []:
            yield (
                entry["name"],
                f"{what} {self.effort(entry):.7g} s; {thrusting.burns_in(entry, 'throttle')}",
            )


KIND = SrpCase
