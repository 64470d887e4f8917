"""One solve in progress: its model, its scales, and the record of its stages."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from transcription.backends import backend_named
from transcription.backends.backend import CAREFUL, COMMON, warm
from transcription.nlp.transcribe import Transcription
from transcription.options import Options
from transcription.results.evidence import CONVERGED, INTERRUPTED, Stage
from transcription.schemes import SCHEMES
from transcription.schemes.scheme import Scheme
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.model import TIE_BREAK_WEIGHT, Model
from transcription.standard.scales import SENSITIVE, Scales, amplification


class NotConverged(Exception):
    def __init__(self, status: str, iterate: Iterate) -> None:
        super().__init__(status)
        self.status, self.iterate = status, iterate


class Stopped(Exception):
    """The solve must end now, for the reason given."""


@dataclass
class Run:
    model: Model
    options: Options
    scales: Scales
    progress: Callable[[Stage], None] | None = None
    stages: list[Stage] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    latest: Iterate | None = None
    """The last iterate on which IPOPT converged."""
    transcription: Transcription | None = None
    """The NLP that gave it. It serves again if the mesh stays."""
    fail_fast: bool = False
    """Another way is at hand, so a first failure is final."""
    has_failed: bool = False
    damping: float = 0.0
    """Above zero once free switch times have defeated an undamped solve."""
    may_propose: bool = True
    """False once the linear problem has given bad advice."""
    began: float = field(default_factory=time.monotonic)

    @property
    def scheme(self) -> Scheme:
        return SCHEMES[self.options.method](self.options.integrator)

    def solve(
        self,
        name: str,
        meshes: list[Mesh],
        guess: Iterate,
        settings: Sequence[Mapping[str, Any]] = (),
        damping: float = 0.0,
    ) -> Iterate:
        """Solve on the meshes, with each of IPOPT's settings in turn until one converges."""
        clock = time.process_time()
        transcription = self._transcribe(meshes, guess, damping > 0)
        for attempt, own in enumerate(settings or self.warm_settings()):
            is_careful = self.has_failed or amplification(guess, self.scales) > SENSITIVE
            own = {**own, **CAREFUL} if is_careful else own
            instance = transcription.instance(self.model, meshes, guess, damping, attempt > 0)
            reply = backend_named(self.options.solver)(
                instance, {**COMMON, **own, **self._time_left(), **self.options.ipopt}
            )
            iterate = transcription.iterate(self.model, instance, reply.point)
            stage = Stage(
                name,
                self.options.method,
                self.model.sense * iterate.cost,
                transcription.node_count,
                sum(len(mesh.levels) for mesh in meshes),
                reply.iterations,
                time.process_time() - clock,
                reply.status,
            )
            clock = time.process_time()
            self.stages.append(stage)
            if self.progress:
                self.progress(stage)
            if reply.status in CONVERGED:
                self.latest, self.transcription = iterate, transcription
                return iterate
            is_interrupted = reply.status in ("NonIpopt_Exception_Thrown", "User_Requested_Stop")
            if is_interrupted or self._seconds_left <= 0:
                self.latest = self.latest or (iterate if math.isfinite(iterate.cost) else None)
                raise Stopped(INTERRUPTED if is_interrupted else self._out_of_time)
            self.has_failed |= reply.iterations > 40
        raise NotConverged(reply.status, iterate)

    @property
    def nlp_tolerance(self) -> float:
        return min(1e-10, max(self.options.tolerance * 1e-3, 1e-12))

    @property
    def least_gain(self) -> float:
        """The share of the cost that is worth a change of arcs. A tie-break needs less care."""
        return max(0.01 * self.options.tolerance, 1e-3 * float(self.model.data[TIE_BREAK_WEIGHT]))

    def warm_settings(self) -> list[dict[str, Any]]:
        tolerance = self.nlp_tolerance
        both = [warm(1e-6, tolerance), warm(1e-3, 100 * tolerance) | {"mu_strategy": "adaptive"}]
        return [own | {"max_iter": 40} for own in both] if self.fail_fast else both

    def _transcribe(self, meshes: list[Mesh], guess: Iterate, is_damped: bool) -> Transcription:
        kept = self.transcription
        if (
            kept is not None
            and self.latest is not None
            and kept.scales is self.scales
            and (kept.dampings or not is_damped)
            and all(a is b for a, b in zip(meshes, self.latest.meshes, strict=True))
        ):
            return kept
        return Transcription(self.model, self.scheme, meshes, self.scales, guess, is_damped)

    @property
    def _seconds_left(self) -> float:
        return (self.options.time_limit or math.inf) - (time.monotonic() - self.began)

    @property
    def _out_of_time(self) -> str:
        return f"the time limit of {self.options.time_limit:g} s was reached"

    def _time_left(self) -> dict[str, float]:
        if (left := self._seconds_left) <= 0:
            raise Stopped(self._out_of_time)
        return {"max_wall_time": left} if math.isfinite(left) else {}

    def aside(self, model: Model, scales: Scales, **options: Any) -> Run:
        """A run for a related problem, whose stages join this one's."""
        changed = replace(self.options, **options)
        return replace(
            self, model=model, scales=scales, options=changed, latest=None, transcription=None
        )
