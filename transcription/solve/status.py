"""An answer's honest status, and the solution that carries it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from transcription.arcs.rounding import has_binaries
from transcription.backends.solver import SPENT, NlpSolver
from transcription.refine.estimate import steer
from transcription.results.evidence import CONVERGED, Stage
from transcription.results.record import Status
from transcription.results.solution import Solution
from transcription.solve.outcome import Optimum, Outcome
from transcription.solve.readout import (
    Discrete,
    read_boundary_multipliers,
    read_parameters,
    read_phases,
)
from transcription.solve.sensitivity import sensitivities_of
from transcription.solve.steps import Answer
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import arcs_in, nodes_in


def judged(outcome: Outcome) -> Solution:
    answer = outcome.answer
    refined, flight, reason = answer.refined, answer.flight, _shortfall(answer)
    model, iterate = refined.solver.model, refined.iterate
    _close_log(refined.solver, iterate)
    relaxed = iterate.cost if refined.relaxed_cost is None else refined.relaxed_cost
    return replace(
        solution_of(refined.solver, iterate, "inaccurate" if reason else "solved", reason),
        mesh_error=refined.error,
        misses=flight.misses,
        flown_cost=model.sense * flight.cost,
        relaxed_cost=model.sense * relaxed if has_binaries(model) else None,
        warnings=_warnings(answer),
        sensitivities=sensitivities_of(model, iterate),
        findings={"local_optima": _local_optima(outcome, not reason)} if outcome.others else {},
    )


def _close_log(solver: NlpSolver, answer: Iterate) -> None:
    """The last stage is read as the answer's, but it may have been a start that did no better."""
    cost, meshes = solver.model.sense * answer.cost, answer.meshes
    nodes, arcs = nodes_in(meshes), arcs_in(meshes)
    if (last := solver.log.stages[-1]).cost != cost or last.nodes != nodes:
        solver.log.add(Stage("answer", last.method, cost, nodes, arcs, 0, 0.0, CONVERGED[0]))


def _local_optima(outcome: Outcome, is_solved: bool) -> list[dict[str, Any]]:
    refined = outcome.answer.refined
    cost, sense = refined.iterate.cost, refined.solver.model.sense
    return [
        {"cost": float(sense * (cost + optimum.excess)), "is_solved": optimum.is_solved}
        for optimum in sorted([Optimum(0.0, is_solved), *outcome.others])
    ]


def _shortfall(answer: Answer) -> str:
    """Why the answer is not solved; nothing if it is."""
    refined, flight, options = answer.refined, answer.flight, answer.refined.solver.options
    if refined.obstacle and not refined.error <= options.tolerance:
        why = refined.obstacle.value.format(max_nodes=options.max_nodes, solver=refined.solver.name)
        if refined.solver.log.work.is_spent:
            why = f"{SPENT}; give a guess or a looser tolerance, or raise max_nodes to allow more"
        return (
            f"the mesh error is {refined.error:.2g}, "
            f"above the tolerance of {options.tolerance:g}: {why}"
        )
    if not flight.ratio <= 1:
        worst = flight.misses[0]
        return f"in the re-flight {worst}, where {worst.allowed:.3g} is accepted"
    if has_binaries(refined.solver.model) and not options.refine:
        return "binary controls stay relaxed when refine is False"
    if flight.is_relaxed:
        return "in the re-flight a binary control is neither 0 nor 1, or one is between its values"
    return ""


def _warnings(answer: Answer) -> list[str]:
    refined, solver, warnings = answer.refined, answer.refined.solver, []
    if answer.flight.restarts:
        warnings.append(
            "the dynamics are too unstable for one open-loop flight, "
            f"so it was flown in {answer.flight.restarts + 1} pieces"
        )
    if refined.relaxed_cost is None and refined.gap > 10 * solver.options.tolerance:
        warnings.append(
            "a switching function keeps the wrong sign; "
            f"up to {refined.gap * solver.scales.cost:.2g} of the cost may be saved"
        )
    return warnings


def solution_of(solver: NlpSolver, iterate: Iterate, status: Status, reason: str) -> Solution:
    model, log = solver.model, solver.log
    transcription = log.transcription if iterate is log.latest else None
    if all(trajectory.duals is not None for trajectory in iterate.trajectories):
        iterate = steer(solver, iterate)
    return Solution(
        status=status,
        reason=reason,
        cost=model.sense * iterate.cost,
        phases=read_phases(model, iterate, solver.scales),
        parameters=read_parameters(model, iterate),
        stages=log.stages,
        settings=solver.options.record(),
        boundary_multipliers=read_boundary_multipliers(model, iterate),
        _discrete=Discrete(model, iterate, solver.scales, transcription),
    )
