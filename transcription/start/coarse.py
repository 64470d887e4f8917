"""The first solve, on a coarse mesh with binary controls in [0, 1], and the scales it shows."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

from transcription.backends.backend import cold
from transcription.backends.solver import NlpSolver, NotConverged
from transcription.standard.iterate import Iterate
from transcription.standard.mesh import Mesh
from transcription.standard.scales import rescaled
from transcription.start.diagnosis import undefined_equation
from transcription.start.guesses import SAMPLES, ColdStart, has_guessed_states
from transcription.start.meshes import first_meshes
from transcription.start.search import Search, Unsolvable
from transcription.start.starts import Start

__all__ = ["Coarse", "Unsolvable", "first_meshes", "relax"]


@dataclass(frozen=True, eq=False)
class Coarse:
    """An optimum on a first mesh. Its solver has the scales that were measured on it."""

    solver: NlpSolver
    iterate: Iterate


def relax(
    solver: NlpSolver, start: ColdStart, meshes: list[Mesh], guess: Iterate, is_cold: bool = False
) -> Coarse:
    model = solver.model
    undefined = undefined_equation(model, guess, SAMPLES)
    has_user_guess = has_guessed_states(model)
    if undefined and has_user_guess:
        raise Unsolvable(
            "failed", f"{undefined}, at the guess; change the guess or the equation", guess
        )
    automatic = "fitted flights" if start.lines else "straight lines"
    kind = automatic if is_cold and not has_user_guess else "the first guess"
    first = None if undefined else Start(kind, guess, None, start.cycles)
    try:
        solver, iterate = Search(solver, start, meshes).optimum(first)
    except Unsolvable as failure:
        if undefined:
            raise Unsolvable(
                "failed",
                f"{undefined}, at the automatic guess; give a guess that avoids this",
                guess,
            ) from failure
        raise
    for _ in range(3):
        scales = rescaled(solver.model, iterate, solver.scales)
        is_settled = scales.distance(solver.scales) < 300
        solver = replace(solver, scales=scales)
        if is_settled:
            break
        with suppress(NotConverged):
            iterate = solver.solve("relaxed", iterate.meshes, iterate, [cold()])
    return Coarse(solver, iterate)
