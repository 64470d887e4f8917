"""The answer to a problem, in the user's names, as functions of time."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from transcription.errors import InputError, unknown
from transcription.numerics.curve import Curve
from transcription.numerics.symbolic import Array, Mask
from transcription.results.evidence import Miss, Stage

Status = Literal["solved", "inaccurate", "infeasible", "failed"]
Quantity = Literal["states", "controls", "costates", "switching_functions", "multipliers"]


def _require_name(what: str, name: object) -> None:
    """A solution outlives its problem, so it knows neither symbols nor phases but by name."""
    if not isinstance(name, str):
        raise InputError(
            f"{what}: received {type(name).__name__}, expected the name that it was declared "
            "with, as a string"
        )


@dataclass(frozen=True, eq=False)
class Series:
    """A function of time. It gives a number, or a vector, for each time that it is called with."""

    curve: Curve
    bounds: Array | None = None
    is_unit: bool = False

    @property
    def size(self) -> int:
        return int(self.curve.coefficients.shape[2])

    def __call__(self, time: ArrayLike, side: Literal["left", "right"] = "right") -> Any:
        """At a jump, ``side`` chooses between the value before it and the value after."""
        try:
            times, (begin, end) = np.asarray(time, dtype=float), self.curve.edges[[0, -1]]
        except (TypeError, ValueError):
            raise InputError(f"time: received {time!r:.60}, expected a number or several") from None
        outside = times[~self.covers(times)]
        if outside.size:
            raise InputError(
                f"time: received {outside.flat[0]:g}, expected one from {begin:g} to {end:g}"
            )
        values = self.admissible(self.curve(times.ravel(), side))
        if self.size == 1:
            return float(values[0, 0]) if times.ndim == 0 else values.reshape(times.shape)
        return values.reshape(*times.shape, self.size)

    def covers(self, times: Array) -> Mask:
        begin, end = self.curve.edges[[0, -1]]
        slack = 1e-6 * (end - begin) + 4 * np.spacing(abs(end))
        return np.asarray((times >= begin - slack) & (times <= end + slack))

    def admissible(self, values: Array) -> Array:
        """Between its nodes, a polynomial may stray a little from the control's set."""
        if self.is_unit:
            return np.asarray(
                values / np.maximum(np.linalg.norm(values, axis=-1, keepdims=True), 1e-300)
            )
        return values if self.bounds is None else np.clip(values, *self.bounds)

    def at_rows(self, times: Array) -> Array:
        """A row for each time of a table, in which a repeated time gives both sides of a jump."""
        values = self.curve(times)
        is_before = np.r_[np.diff(times) == 0, False]
        values[is_before] = self.curve(times[is_before], "left")
        return self.admissible(values)

    def sampled(self, count: int = 9) -> tuple[Array, Array]:
        """Times and rows of values, ``count`` for each interval, with both sides of every jump."""
        edges, fractions = self.curve.edges, np.linspace(0, 1, count)
        times = edges[:-1, None] + np.diff(edges)[:, None] * fractions
        times[:, -1] = edges[1:]
        return times.ravel(), self.admissible(self.curve.on_grid(fractions).reshape(-1, self.size))


@dataclass(frozen=True)
class Arc:
    """A stretch on which a control, or a limit on the states, does one thing."""

    name: str
    kind: Literal["lower", "upper", "zero", "singular", "interior", "active"]
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class PhaseSolution:
    start_time: float
    duration: float
    series: dict[Quantity, dict[str, Series]]
    arcs: list[Arc]
    switch_times: dict[str, list[float]]
    impulses: dict[str, list[tuple[float, Array]]] = field(default_factory=dict)
    hamiltonian: Series | None = None

    def table_times(self, count: int) -> Array:
        return next(iter(self.series["states"].values())).sampled(count)[0]


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """What a solution holds, and the ways to read it."""

    status: Status
    reason: str
    cost: float
    phases: dict[str, PhaseSolution]
    parameters: dict[str, Any]
    stages: list[Stage]
    settings: dict[str, Any]
    mesh_error: float = np.nan
    """The largest estimated error in a mesh interval, relative to the states' ranges."""
    misses: list[Miss] = field(default_factory=list)
    """What the re-flight missed each constraint by, worst first."""
    flown_cost: float = np.nan
    relaxed_cost: float | None = None
    """The optimum with binary controls in [0, 1]; None if there are none."""
    warnings: list[str] = field(default_factory=list)
    boundary_multipliers: dict[str, Any] = field(default_factory=dict)
    case: dict[str, Any] | None = None
    plan: list[dict[str, Any]] | None = None
    """For a case, what each spacecraft has to do."""
    findings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    stated_duration: float | None = None
    """For a case in which the spacecraft end at different times, the one that counts."""
    _discrete: Any = None
    """The engine's ``Discrete`` behind it. A file does not hold one."""
    sensitivities: dict[str, Any] | None = None
    """Of the cost, to each fixed parameter."""

    def state(self, name: str, phase: str | None = None) -> Series:
        return self._series("states", name, phase)

    def control(self, name: str, phase: str | None = None) -> Series:
        return self._series("controls", name, phase)

    def costate(self, name: str, phase: str | None = None) -> Series:
        """λ in H = L + λ·f, which is minimised. For ``maximize``, L is that of minus the cost."""
        return self._series("costates", name, phase)

    def switching_function(self, name: str, phase: str | None = None) -> Series:
        """∂H/∂u of a control that enters linearly: negative where its upper bound is best."""
        return self._series("switching_functions", name, phase)

    def hamiltonian(
        self, time: ArrayLike, phase: str | None = None, side: Literal["left", "right"] = "right"
    ) -> Any:
        """H = L + λ·f at a time or at several, with the signs of ``costate``."""
        phases = sorted(self._phases(phase), key=lambda record: record.start_time)
        found = [record.hamiltonian for record in phases if record.hamiltonian]
        if not found or len(found) < len(phases):
            raise self._lacks("hamiltonian")
        return self._joined("the Hamiltonian", found)(time, side)

    def sensitivity(self, name: str) -> Any:
        """d cost / d a fixed parameter, from the multipliers. A vector for a vector."""
        if self.sensitivities is None or self.status not in ("solved", "inaccurate"):
            raise self._lacks("sensitivity")
        if not (isinstance(name, str) and name in self.sensitivities):
            raise unknown("fixed parameter", name, self.sensitivities)
        if not np.isfinite(slope := self.sensitivities[name]).all():
            raise InputError(
                f"sensitivity: the cost has no derivative in {name!r} at this value; "
                "solve on either side of it"
            )
        return copy(slope)

    def multiplier(self, name: str, phase: str | None = None) -> Any:
        """Of a named constraint: positive at an upper limit. Along a path, a function of time."""
        if name in self.boundary_multipliers:
            return self.boundary_multipliers[name]
        return self._series("multipliers", name, phase)

    def parameter(self, name: str) -> Any:
        """The value of a parameter, or the time of an impulse."""
        _require_name("parameter", name)
        if name not in self.parameters:
            raise unknown("parameter", name, self.parameters)
        return self.parameters[name]

    def switch_times(self, name: str, phase: str | None = None) -> list[float]:
        """When a control, or one component such as "u[0]", passes from one arc to the next."""
        _require_name("control", name)
        by_phase = [p.switch_times[name] for p in self._phases(phase) if name in p.switch_times]
        if not by_phase:
            raise unknown(
                "control", name, {n: 0 for p in self._phases(phase) for n in p.switch_times}
            )
        return sorted(time for times in by_phase for time in times)

    def impulses(self, name: str, phase: str | None = None) -> list[tuple[float, Array]]:
        """The time and the vector of each impulse of an impulsive control."""
        _require_name("impulsive control", name)
        known = {
            other: record.impulses[other]
            for record in self._phases(phase)
            for other in record.impulses
        }
        if name not in known:
            raise unknown("impulsive control", name, known)
        return sorted(
            (
                impulse
                for record in self._phases(phase)
                for impulse in record.impulses.get(name, [])
            ),
            key=lambda impulse: impulse[0],
        )

    def arcs(self, name: str | None = None, phase: str | None = None) -> list[Arc]:
        """The arcs of every switched control and active state limit, or of the one named."""
        if name is not None:
            _require_name("control", name)
        return [
            arc
            for record in self._phases(phase)
            for arc in record.arcs
            if name in (None, arc.name, arc.name.partition("[")[0])
        ]

    @property
    def start_time(self) -> float:
        return min((phase.start_time for phase in self.phases.values()), default=np.nan)

    @property
    def duration(self) -> float:
        """From the start of the first phase to the end of the last."""
        if self.stated_duration is not None:
            return self.stated_duration
        return max(
            phase.start_time - self.start_time + phase.duration for phase in self.phases.values()
        )

    @property
    def gap(self) -> float | None:
        """What on/off control costs over its relaxation, relative to the relaxed cost."""
        if self.relaxed_cost is None:
            return None
        return abs(self.cost - self.relaxed_cost) / (abs(self.relaxed_cost) or 1.0)

    @property
    def iterations(self) -> int:
        return sum(stage.iterations for stage in self.stages)

    def _lacks(self, what: str) -> InputError:
        if self.status != "solved":
            return InputError(f"{what}: there is none, since {self.reason}")
        return InputError(
            f"{what}: this result does not hold it, for an earlier Covector wrote its file; "
            "solve again, with this solution as start="
        )

    def _phases(self, phase: str | None) -> list[PhaseSolution]:
        if phase is None:
            return list(self.phases.values())
        _require_name("phase", phase)
        if phase not in self.phases:
            raise unknown("phase", phase, self.phases)
        return [self.phases[phase]]

    def _series(self, quantity: Quantity, name: str, phase: str | None) -> Series:
        what = quantity[:-1].replace("_", " ")
        _require_name(what, name)
        phases = sorted(self._phases(phase), key=lambda record: record.start_time)
        found = [
            record.series[quantity][name] for record in phases if name in record.series[quantity]
        ]
        if not found:
            known = {other: 0 for record in phases for other in record.series[quantity]}
            raise unknown(what, name, known)
        return self._joined(repr(name), found)

    def _joined(self, what: str, found: list[Series]) -> Series:
        if len(found) == 1:
            return found[0]
        joints = np.array(
            [(a.curve.edges[-1], b.curve.edges[0]) for a, b in zip(found, found[1:], strict=False)]
        )
        if (
            np.abs(np.diff(joints)).max() > 1e-6 * self.duration
            or len({series.size for series in found}) > 1
        ):
            raise InputError(
                f"{what} is in several phases that do not follow one another; "
                "choose one with phase="
            )
        limits = [series.bounds for series in found if series.bounds is not None]
        bounds = (
            np.array([np.min(limits, axis=0)[0], np.max(limits, axis=0)[1]])
            if len(limits) == len(found)
            else None
        )
        return Series(
            Curve.joined([series.curve for series in found]),
            bounds,
            all(series.is_unit for series in found),
        )
