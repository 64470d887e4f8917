"""Find how many impulses a problem needs, and when.

A relaxed solve on cells shows where they are. Their times and sizes are then optimised, and another
is added wherever the primer vector says that it would pay. For an impulse Δ that makes the states
jump by B Δ and costs c(Δ), the primer vector is p = −Bᵀ λ, and an optimum has

    max over Δ of p(t)·Δ / c(Δ) ≤ 1  at every t,  with equality at each impulse.

For c(Δ) = |Δ| that is Lawden's condition |p| ≤ 1.

References:
    Lawden, "Optimal Trajectories for Space Navigation", 1963.
    Lion and Handelsman, "Primer vector on fixed-time impulsive trajectories", AIAA Journal, 1968.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from transcription import deadline
from transcription.arcs.structure import humps_of
from transcription.numerics.symbolic import Array
from transcription.results.evidence import INTERRUPTED
from transcription.results.solution import Solution
from transcription.statement.impulsive import (
    BESIDE_A_BREAK,
    Effect,
    TrialImpulse,
    effects_of,
    with_impulses,
)
from transcription.statement.problem import Problem

MAX_ROUNDS, MAX_STALLS = 16, 3
# An impulse below this share of the largest is dropped.
NEGLIGIBLE = 1e-6
# One below this share is only what the barrier left, and a plan can do without it.
RESIDUE = 1e-8
# On a state's limit the costates are too rough to tell more than this.
ROUGH_PRIMER = 1e-3


def optimise_impulses(
    problem: Problem,
    relaxed: Solution,
    breaks: Mapping[str, Array],
    solve: Callable[[Problem, Solution], Solution],
) -> Solution:
    """``breaks`` has the times at which each phase's equations jump."""
    numbers = count(1)
    effects = {
        key: replace(effect, breaks=np.union1d(breaks.get(key[0], []), effect.breaks))
        for key, effect in effects_of(problem).items()
    }
    for by_cell in (False, True):
        impulses = [
            impulse
            for key in effects
            for impulse in _read_impulses(relaxed, *key, numbers, by_cell)
        ]
        found = _optimise_from(problem, effects, relaxed, impulses, solve, numbers)
        if found.status in ("solved", "inaccurate") or _is_stopped(found):
            return found
        relaxed = replace(relaxed, stages=found.stages)
    return replace(
        found,
        status="failed",
        reason=f"no set of impulses matched the relaxed solution: {found.reason}",
    )


def _optimise_from(
    problem: Problem,
    effects: dict[tuple[str, str], Effect],
    relaxed: Solution,
    impulses: list[TrialImpulse],
    solve: Callable[[Problem, Solution], Solution],
    numbers: Iterator[int],
) -> Solution:
    """Solve, drop the impulses that vanish and add those that would pay, until none would."""
    largest = _largest(impulses)
    impulses = [impulse for impulse in impulses if np.abs(impulse.change).max() > 1e-4 * largest]
    reach = {
        phase: 3 / len(relaxed.control(name, phase).curve.coefficients) for phase, name in effects
    }
    latest, best, stages, stalls = relaxed, None, list(relaxed.stages), 0
    for _ in range(MAX_ROUNDS):
        spans = {name: (phase.start_time, phase.duration) for name, phase in latest.phases.items()}
        found = solve(with_impulses(problem, effects, impulses, spans, reach), latest)
        stages += found.stages
        if found.status != "solved":
            best = None if _is_stopped(found) else best
            best = best or _Round(found, impulses, _finished(problem, effects, found, impulses))
            break
        tolerance = found.settings["tolerance"]
        this = _Round(found, impulses, _finished(problem, effects, found, impulses))
        gain = np.inf if best is None else _saving(problem, best.found, found)
        stalls = stalls + 1 if gain < 0.1 * tolerance else 0
        # Where the multipliers are not unique, those that prove the optimum are worth keeping.
        is_proof_lost = stalls and best and best.peak <= 1 + 3 * tolerance < this.peak
        if best is None or (gain > -tolerance and not is_proof_lost):
            best = this
        if is_proof_lost:
            break
        latest, impulses = best.found, best.impulses
        moved = [_as_solved(latest, impulse) for impulse in impulses]
        kept = _pruned(moved)
        is_held = _is_at_reach(moved, impulses, reach)
        is_unchanged = _is_unchanged(kept, impulses)
        is_rough = _is_limited(latest)
        missing = []
        if not (is_held and not stalls) and stalls <= (1 if is_rough else MAX_STALLS):
            margin = ROUGH_PRIMER if is_rough else 3 * tolerance
            missing = _missing_impulses(problem, effects, latest, largest, margin, numbers)
        if not missing and (best is not this or (is_unchanged and (not is_held or stalls))):
            break
        impulses = kept + (_pinned(missing, impulses, kept) if missing and stalls else missing)
    assert best is not None
    return replace(best.finished, stages=stages)


def _is_stopped(found: Solution) -> bool:
    return found.reason == INTERRUPTED or deadline.has_passed()


def _largest(impulses: list[TrialImpulse]) -> float:
    return float(max((np.abs(impulse.change).max() for impulse in impulses), default=0.0))


def _saving(problem: Problem, old: Solution, new: Solution) -> float:
    """As a share of the new cost."""
    return problem._sense * (old.cost - new.cost) / (abs(new.cost) or 1.0)


def _is_at_reach(
    moved: list[TrialImpulse], guessed: list[TrialImpulse], reach: dict[str, float]
) -> bool:
    """Whether some impulse's time has moved about as far as one solve allows."""
    return any(
        abs(new.share - old.share) > 0.95 * reach[old.phase]
        for new, old in zip(moved, guessed, strict=True)
    )


def _is_unchanged(kept: list[TrialImpulse], tried: list[TrialImpulse]) -> bool:
    """Whether solving again would state the same events, with nothing more set free."""
    is_same = [impulse.moment for impulse in kept] == [impulse.moment for impulse in tried]
    return is_same and not any(impulse.is_pinned for impulse in tried)


def _pinned(
    missing: list[TrialImpulse], tried: list[TrialImpulse], kept: list[TrialImpulse]
) -> list[TrialImpulse]:
    """The missing impulses, pinned. Earlier pins that came to nothing stay, to hold the primer."""
    grown = {impulse.number for impulse in kept}
    pins = [impulse for impulse in tried if impulse.is_pinned and impulse.number not in grown]
    return [replace(impulse, is_pinned=True) for impulse in pins + missing]


@dataclass(frozen=True, eq=False)
class _Round:
    found: Solution
    impulses: list[TrialImpulse]
    finished: Solution

    @property
    def peak(self) -> float:
        return float(self.finished.findings["primer"]["peak"])


def _read_impulses(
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


def _as_solved(solution: Solution, impulse: TrialImpulse) -> TrialImpulse:
    """The impulse with the time and the size that a solve gave it."""
    phase = solution.phases[impulse.phase]
    share = (solution.parameter(impulse.moment) - phase.start_time) / phase.duration
    share = round(share) if abs(share - round(share)) < 1e-7 else share
    if impulse.is_pinned:
        change = (
            solution.parameter(impulse.size_label) * impulse.change / np.linalg.norm(impulse.change)
        )
    else:
        change = np.atleast_1d(solution.parameter(impulse.label))
    return replace(impulse, share=float(share), change=change, is_pinned=False)


def _pruned(impulses: list[TrialImpulse]) -> list[TrialImpulse]:
    """Without those that have vanished, and with those that have met made one."""
    largest = _largest(impulses)
    kept: list[TrialImpulse] = []
    for impulse in (
        impulse for impulse in impulses if np.abs(impulse.change).max() > NEGLIGIBLE * largest
    ):
        twins = [
            k
            for k, other in enumerate(kept)
            if (other.phase, other.control) == (impulse.phase, impulse.control)
            and abs(other.share - impulse.share) < 1e-4
        ]
        if twins:
            kept[twins[0]] = replace(kept[twins[0]], change=kept[twins[0]].change + impulse.change)
        else:
            kept.append(impulse)
    return kept


def _primer(problem: Problem, effect: Effect, solution: Solution) -> tuple[Array, Array, Array]:
    """Times, what the best impulse at each would return for a unit of cost, and its direction."""
    phase, size = solution.phases[effect.phase.name], effect.symbol.numel()
    times, aside = phase.table_times(65), BESIDE_A_BREAK * phase.duration
    sides = np.r_[effect.breaks - aside, effect.breaks + aside]
    times = np.sort(np.r_[times, sides[(sides > times[0]) & (sides < times[-1])]])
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


def _missing_impulses(
    problem: Problem,
    effects: dict[tuple[str, str], Effect],
    solution: Solution,
    size: float,
    margin: float,
    numbers: Iterator[int],
) -> list[TrialImpulse]:
    """Small trial impulses at the highest peaks of the primer above 1 + ``margin``."""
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
    impulses: list[TrialImpulse],
) -> Solution:
    """In the user's names, with the greatest length of the primer vector among the findings."""
    phases = dict(solution.phases)
    solved = sorted(
        (_as_solved(solution, impulse) for impulse in impulses), key=lambda impulse: impulse.share
    )
    largest = _largest(solved)
    solved = [impulse for impulse in solved if np.abs(impulse.change).max() > RESIDUE * largest]
    for phase, name in effects:
        record = phases[phase]
        timed = [
            (record.start_time + k.share * record.duration, k.change)
            for k in solved
            if (k.phase, k.control) == (phase, name)
        ]
        phases[phase] = replace(record, impulses={**record.impulses, name: timed})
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
