"""Find how many impulses a problem needs, and when.

A relaxed solve on cells shows where they are. Their times and sizes are then optimised, and
another is added wherever the primer vector says that it would pay.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from transcription.arcs.structure import humps_of
from transcription.numerics.symbolic import Array
from transcription.results.evidence import INTERRUPTED
from transcription.results.solution import Solution
from transcription.statement.impulsive import Effect, TrialImpulse, effects_of, with_kicks
from transcription.statement.problem import Problem

MAX_ROUNDS, MAX_STALLS = 16, 3
# An impulse below this share of the largest is dropped.
NEGLIGIBLE = 1e-6
# One below this share is only what the barrier left, and a plan can do without it.
RESIDUE = 1e-8
# On a state's limit the costates are too rough to tell more than this.
ROUGH_PRIMER = 1e-3


def optimise_impulses(
    problem: Problem, relaxed: Solution, solve: Callable[[Problem, Solution], Solution]
) -> Solution:
    effects, numbers = effects_of(problem), count(1)
    for by_cell in (False, True):
        kicks = [kick for key in effects for kick in _read_kicks(relaxed, *key, numbers, by_cell)]
        found = _from_kicks(problem, effects, relaxed, kicks, solve, numbers)
        if found.status in ("solved", "inaccurate") or found.reason == INTERRUPTED:
            return found
        relaxed = replace(relaxed, stages=found.stages)
    return replace(
        found,
        status="failed",
        reason=f"no set of impulses matched the relaxed solution: {found.reason}",
    )


def _from_kicks(
    problem: Problem,
    effects: dict[tuple[str, str], Effect],
    relaxed: Solution,
    kicks: list[TrialImpulse],
    solve: Callable[[Problem, Solution], Solution],
    numbers: Iterator[int],
) -> Solution:
    largest = max((np.abs(kick.change).max() for kick in kicks), default=0.0)
    kicks = [kick for kick in kicks if np.abs(kick.change).max() > 1e-4 * largest]
    reach = {
        phase: 3 / len(relaxed.control(name, phase).curve.coefficients) for phase, name in effects
    }
    latest, best, stages, stalls = relaxed, None, list(relaxed.stages), 0
    for _ in range(MAX_ROUNDS):
        spans = {name: (phase.start_time, phase.duration) for name, phase in latest.phases.items()}
        found = solve(with_kicks(problem, effects, kicks, spans, reach), latest)
        stages += found.stages
        if found.status != "solved":
            best = None if found.reason == INTERRUPTED else best
            best = best or _Round(found, kicks, _finished(problem, effects, found, kicks))
            break
        tolerance = found.settings["tolerance"]
        this = _Round(found, kicks, _finished(problem, effects, found, kicks))
        gain = np.inf
        if best is not None:
            gain = problem._sense * (best.found.cost - found.cost) / (abs(found.cost) or 1.0)
        stalls = stalls + 1 if gain < 0.1 * tolerance else 0
        # Where the multipliers are not unique, those that prove the optimum are worth keeping.
        is_proof_lost = stalls and best and best.peak <= 1 + 3 * tolerance < this.peak
        if best is None or (gain > -tolerance and not is_proof_lost):
            best = this
        if is_proof_lost:
            break
        latest, kicks = best.found, best.kicks
        moved = [_as_solved(latest, kick) for kick in kicks]
        kept = _pruned(moved)
        is_held = any(
            abs(new.share - old.share) > 0.95 * reach[old.phase]
            for new, old in zip(moved, kicks, strict=True)
        )
        is_tidy = [kick.moment for kick in kept] == [kick.moment for kick in kicks]
        is_tidy &= not any(kick.is_pinned for kick in kicks)
        is_rough = _is_limited(latest)
        missing = []
        if not (is_held and not stalls) and stalls <= (1 if is_rough else MAX_STALLS):
            margin = ROUGH_PRIMER if is_rough else 3 * tolerance
            missing = _missing_kicks(problem, effects, latest, largest, margin, numbers)
        if not missing and (best is not this or (is_tidy and (not is_held or stalls))):
            break
        if missing and stalls:
            # Earlier pins that came to nothing stay, for they keep the primer down.
            grown = {kick.number for kick in kept}
            pins = [kick for kick in kicks if kick.is_pinned and kick.number not in grown]
            missing = [replace(kick, is_pinned=True) for kick in pins + missing]
        kicks = kept + missing
    assert best is not None
    return replace(best.finished, stages=stages)


@dataclass(frozen=True, eq=False)
class _Round:
    found: Solution
    kicks: list[TrialImpulse]
    finished: Solution

    @property
    def peak(self) -> float:
        return float(self.finished.findings["primer"]["peak"])


def _read_kicks(
    relaxed: Solution, phase: str, name: str, numbers: Iterator[int], by_cell: bool
) -> Iterator[TrialImpulse]:
    """One for each hump of the relaxed control; or, more timidly, for each cell that it uses."""
    curve = relaxed.control(name, phase).curve
    changes = np.diff(curve.edges)[:, None] * curve.means
    sizes, last = np.linalg.norm(changes, axis=1), len(changes) - 1
    middles = ((curve.edges[:-1] + curve.edges[1:]) / 2 - curve.edges[0]) / np.ptp(curve.edges)
    if by_cell:
        for cell in (cell for cell in np.argsort(-sizes)[:12] if sizes[cell] > 1e-4 * sizes.max()):
            yield TrialImpulse(phase, name, float(middles[cell]), changes[cell], next(numbers))
        return
    for cells in humps_of(sizes / max(sizes.max(), 1e-300), np.inf):
        peak = cells[sizes[cells].argmax()]
        share = (
            0.0
            if peak == 0
            else 1.0
            if peak == last
            else sizes[cells] @ middles[cells] / sizes[cells].sum()
        )
        yield TrialImpulse(phase, name, float(share), changes[cells].sum(axis=0), next(numbers))


def _as_solved(solution: Solution, kick: TrialImpulse) -> TrialImpulse:
    phase = solution.phases[kick.phase]
    share = (solution.parameter(kick.moment) - phase.start_time) / phase.duration
    share = round(share) if abs(share - round(share)) < 1e-7 else share
    if kick.is_pinned:
        change = solution.parameter(kick.size_label) * kick.change / np.linalg.norm(kick.change)
    else:
        change = np.atleast_1d(solution.parameter(kick.label))
    return replace(kick, share=float(share), change=change, is_pinned=False)


def _pruned(kicks: list[TrialImpulse]) -> list[TrialImpulse]:
    """Without those that have vanished, and with those that have met made one."""
    largest = max((np.abs(kick.change).max() for kick in kicks), default=0.0)
    kept: list[TrialImpulse] = []
    for kick in (kick for kick in kicks if np.abs(kick.change).max() > NEGLIGIBLE * largest):
        twins = [
            k
            for k, other in enumerate(kept)
            if (other.phase, other.control) == (kick.phase, kick.control)
            and abs(other.share - kick.share) < 1e-4
        ]
        if twins:
            kept[twins[0]] = replace(kept[twins[0]], change=kept[twins[0]].change + kick.change)
        else:
            kept.append(kick)
    return kept


def _primer(problem: Problem, effect: Effect, solution: Solution) -> tuple[Array, Array, Array]:
    """Times, what the best impulse at each would return for a unit of cost, and its direction."""
    phase, size = solution.phases[effect.phase.name], effect.symbol.numel()
    times = phase.table_times(65)
    states, costates = (
        np.hstack([phase.series[kind][name].at_rows(times) for name in effect.phase._states])
        for kind in ("states", "costates")
    )  # type: ignore[index]
    parameters = np.concatenate(
        [np.zeros(0), *(np.atleast_1d(solution.parameter(name)) for name in problem._parameters)]
    )

    def worth(directions: Array) -> tuple[Array, Array]:
        jumps, prices = effect.evaluate.columns(states, directions, times[:, None], parameters)
        return -(jumps * costates).sum(axis=1), np.maximum(prices[:, 0], 1e-300)

    primer = np.transpose([worth(axis)[0] for axis in np.eye(size)])
    trials = np.array([primer, *(primer * axis for axis in np.eye(size))])
    trials /= np.maximum(np.linalg.norm(trials, axis=2, keepdims=True), 1e-300)
    returns = np.array([np.divide(*worth(trial)) for trial in trials])
    return times, returns.max(axis=0), trials[returns.argmax(axis=0), np.arange(len(times))]


def _missing_kicks(
    problem: Problem,
    effects: dict[tuple[str, str], Effect],
    solution: Solution,
    size: float,
    margin: float,
    numbers: Iterator[int],
) -> list[TrialImpulse]:
    missing = []
    for (phase, name), effect in effects.items():
        times, returns, directions = _primer(problem, effect, solution)
        humps = humps_of(
            np.maximum(returns - 1 - margin, 0) / max(returns.max() - 1, margin), np.inf
        )
        for k in sorted(
            (cells[returns[cells].argmax()] for cells in humps), key=lambda k: -returns[k]
        )[:3]:
            share = (times[k] - times[0]) / np.ptp(times)
            missing.append(
                TrialImpulse(phase, name, float(share), 1e-2 * size * directions[k], next(numbers))
            )
    return missing


def _finished(
    problem: Problem,
    effects: dict[tuple[str, str], Effect],
    solution: Solution,
    kicks: list[TrialImpulse],
) -> Solution:
    """In the user's names, with the greatest length of the primer vector among the findings."""
    phases = dict(solution.phases)
    solved = sorted((_as_solved(solution, kick) for kick in kicks), key=lambda kick: kick.share)
    largest = max((np.abs(kick.change).max() for kick in solved), default=0.0)
    solved = [kick for kick in solved if np.abs(kick.change).max() > RESIDUE * largest]
    for phase, name in effects:
        own = phases[phase]
        impulses = [
            (own.start_time + k.share * own.duration, k.change)
            for k in solved
            if (k.phase, k.control) == (phase, name)
        ]
        phases[phase] = replace(own, impulses={**own.impulses, name: impulses})
    findings, warnings = {}, list(solution.warnings)
    if solution.status == "solved":
        primers = [_primer(problem, effect, solution) for effect in effects.values()]
        peak, time = max(
            (float(returns.max()), float(times[returns.argmax()])) for times, returns, _ in primers
        )
        findings = {"primer": {"peak": peak, "time": time}}
        if peak > 1 + 10 * solution.settings["tolerance"] and not _is_limited(solution):
            warnings.append(
                f"the primer vector reaches {peak:.8g}, so more impulses may save "
                f"up to {peak - 1:.2g} of the cost"
            )
    parameters = {name: solution.parameters[name] for name in problem._parameters}
    return replace(
        solution, phases=phases, parameters=parameters, findings=findings, warnings=warnings
    )


def _is_limited(solution: Solution) -> bool:
    return any(arc.kind == "active" for arc in solution.arcs())
