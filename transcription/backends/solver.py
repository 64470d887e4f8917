"""One model on given meshes, solved as an NLP; and the log of all such solves."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from transcription import deadline
from transcription.backends import backend_named
from transcription.backends.backend import CAREFUL, COMMON, warm
from transcription.backends.user_options import accepted
from transcription.deadline import Stopped
from transcription.nlp.transcribe import Transcription
from transcription.options import Options
from transcription.results.evidence import CONVERGED, INTERRUPTED, Stage
from transcription.schemes.scheme import Scheme
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh, arcs_in
from transcription.standard.model import TIE_BREAK_WEIGHT, Model
from transcription.standard.scales import SENSITIVE, Scales, amplification

# A solve that fails after more iterations than this may have been misled by its pivots.
LONG_FAILURE = 40
# Work is iterations times variables, since a clock would make each run differ. A million take a few
# seconds. A whole solve may do this much, or so many iterations on its first mesh if that is more.
MOST_WORK, MOST_ITERATIONS = 2e7, 3000
OUT_OF_WORK = "Work_Limit_Reached"
SPENT = "the solve had done all the work that it may"


class NotConverged(Exception):
    def __init__(self, status: str, iterate: Iterate) -> None:
        super().__init__(status)
        self.status, self.iterate = status, iterate


@dataclass
class Work:
    """At the limit, each solve fails at once, so every step ends with the best that it has."""

    done: float = 0.0
    limit: float = math.inf

    @property
    def is_spent(self) -> bool:
        """Too little is left for a solve on a fine mesh."""
        return self.done > 0.98 * self.limit

    @property
    def left(self) -> float:
        return self.limit - self.done

    @contextmanager
    def until(self, limit: float) -> Iterator[None]:
        before, self.limit = self.limit, min(self.limit, limit)
        try:
            yield
        finally:
            self.limit = before


def size_of(model: Model, meshes: list[Mesh]) -> int:
    """The work of one iteration."""
    return sum(
        mesh.node_count * (len(segment.system.states) + len(segment.system.controls))
        for segment, mesh in zip(model.segments, meshes, strict=True)
    )


@dataclass
class Log:
    """The stages so far, and the last iterate, which is the answer if the solve is cut short."""

    progress: Callable[[Stage], None] | None = None
    began: float = field(default_factory=time.monotonic)
    stages: list[Stage] = field(default_factory=list)
    """Of all branches."""
    lineage: list[Stage] = field(default_factory=list)
    """Of this branch, and of those that it came from."""
    latest: Iterate | None = None
    transcription: Transcription | None = None
    """The NLP that gave the last iterate. It serves again if the mesh stays."""
    work: Work = field(default_factory=Work)
    """Of all branches."""

    def branch(self) -> Log:
        return Log(self.progress, self.began, self.stages, list(self.lineage), work=self.work)

    def add(self, stage: Stage) -> None:
        self.stages.append(stage)
        self.lineage.append(stage)
        if self.progress:
            self.progress(stage)

    def keep(self, iterate: Iterate | None, transcription: Transcription | None = None) -> None:
        if iterate is not None:
            self.latest, self.transcription = iterate, transcription

    @property
    def has_long_failure(self) -> bool:
        return any(s.status not in CONVERGED and s.iterations > LONG_FAILURE for s in self.lineage)


@dataclass(frozen=True, eq=False)
class NlpSolver:
    name: ClassVar[str] = "IPOPT"
    model: Model
    scales: Scales
    options: Options
    log: Log
    fail_fast: bool = False
    """The caller has another way, so a first failure is final."""

    def limit_whole_solve(self, first_meshes: list[Mesh]) -> None:
        """A user who allows more nodes is prepared to wait longer."""
        patience = max(self.options.max_nodes / Options.max_nodes, 1.0)
        work = max(MOST_WORK, MOST_ITERATIONS * size_of(self.model, first_meshes))
        self.log.work.limit = self.log.work.done + patience * work

    @property
    def scheme(self) -> Scheme:
        return self.options.scheme

    @property
    def tie_break_weight(self) -> float:
        return float(self.model.data[TIE_BREAK_WEIGHT])

    @property
    def nlp_tolerance(self) -> float:
        return min(1e-10, max(self.options.tolerance * 1e-3, 1e-12))

    @property
    def least_gain(self) -> float:
        """The share of the cost that is worth a change of arcs. A tie-break needs less care."""
        return max(0.01 * self.options.tolerance, 1e-3 * self.tie_break_weight)

    def with_tie_break(self, weight: float) -> NlpSolver:
        if not self.model.has_tie_break:
            return self
        return replace(self, model=self.model.with_weight(TIE_BREAK_WEIGHT, weight))

    def branch(self, model: Model, scales: Scales, **options: Any) -> NlpSolver:
        """For a related model, whose stages are logged with this one's."""
        changed = replace(self.options, **options)
        return replace(self, model=model, scales=scales, options=changed, log=self.log.branch())

    def warm_settings(self) -> list[dict[str, Any]]:
        tolerance = self.nlp_tolerance
        both = [warm(1e-6, tolerance), warm(1e-3, 100 * tolerance) | {"mu_strategy": "adaptive"}]
        return [settings | {"max_iter": 40} for settings in both] if self.fail_fast else both

    def solve(
        self,
        name: str,
        meshes: list[Mesh],
        guess: Iterate,
        settings: Sequence[Mapping[str, Any]] = (),
        damping: float = 0.0,
    ) -> Iterate:
        """Solve on the meshes, with each of IPOPT's settings in turn until one converges."""
        clock, model, size = time.process_time(), self.model, size_of(self.model, meshes)
        self._require_time()
        if self.log.work.left < size:
            raise NotConverged(OUT_OF_WORK, guess)
        transcription = self._transcribe(meshes, guess, damping > 0)
        for attempt, trial in enumerate(settings or self.warm_settings()):
            instance = transcription.instance(model, meshes, guess, damping, attempt > 0)
            if self.log.work.left < size * trial.get("max_iter", 0):
                trial = {**trial, "max_iter": int(self.log.work.left / size)}
            reply = backend_named(self.options.solver)(instance, self._completed(trial, guess))
            self.log.work.done += size * max(reply.iterations, 1)
            iterate = transcription.iterate(model, instance, reply.point)
            stage = Stage(
                str(name),
                self.options.method,
                model.sense * iterate.cost,
                transcription.node_count,
                arcs_in(meshes),
                reply.iterations,
                time.process_time() - clock,
                reply.status,
            )
            clock = time.process_time()
            self.log.add(stage)
            if reply.status in CONVERGED:
                self.log.keep(iterate, transcription)
                return iterate
            is_interrupted = reply.status in ("NonIpopt_Exception_Thrown", "User_Requested_Stop")
            if is_interrupted or self._seconds_left <= 0:
                if self.log.latest is None and math.isfinite(iterate.cost):
                    self.log.keep(iterate)
                raise Stopped(INTERRUPTED if is_interrupted else self._out_of_time)
            if self.log.work.left < size:
                break
        raise NotConverged(reply.status, iterate)

    def _completed(self, settings: Mapping[str, Any], guess: Iterate) -> dict[str, Any]:
        """All of IPOPT's options. The user's come last, but for the time that is left."""
        left, given = self._require_time(), accepted(self.options.solver, self.options.ipopt)
        left = min(left, given.get("max_wall_time", math.inf))
        is_delicate = self.log.has_long_failure or amplification(guess, self.scales) > SENSITIVE
        return {
            **COMMON,
            **settings,
            **(CAREFUL if is_delicate else {}),
            **given,
            **({"max_wall_time": left} if math.isfinite(left) else {}),
        }

    def _transcribe(self, meshes: list[Mesh], guess: Iterate, is_damped: bool) -> Transcription:
        kept, latest = self.log.transcription, self.log.latest
        if (
            kept is not None
            and latest is not None
            and kept.scales is self.scales
            and (kept.dampings or not is_damped)
            and all(a is b for a, b in zip(meshes, latest.meshes, strict=True))
        ):
            return kept
        return Transcription(self.model, self.scheme, meshes, self.scales, guess, is_damped)

    def _require_time(self) -> float:
        if (left := self._seconds_left) <= 0:
            raise Stopped(self._out_of_time)
        return left

    @property
    def _seconds_left(self) -> float:
        spent = time.monotonic() - self.log.began
        return min((self.options.time_limit or math.inf) - spent, deadline.seconds_left())

    @property
    def _out_of_time(self) -> str:
        return deadline.reason(None if deadline.has_passed() else self.options.time_limit)
