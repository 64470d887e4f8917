"""The near-miss paper's items without avoidance: its model, its penalty and its closed forms."""

from __future__ import annotations

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import Array
from validation.papers.evidence import Claim, Item
from validation.papers.near_miss import plots
from validation.papers.near_miss.examples import Examples
from validation.papers.near_miss.shootings import Shootings, penalty_of

# Of the keep-out size, which is what a plan may miss by.
SAME = 1e-5


def model_items(found: Examples) -> list[Item]:
    return [_coast(found.shootings), _penalty(), _closed_form(found), _example(found.shootings)]


def _agree(label: str, printed: Array, shot: Array) -> Claim:
    gap = float(np.abs(printed - shot).max())
    return Claim(label, gap < SAME, f"It differs from the integrated motion by {gap:.1g}.")


def _drift(shootings: Shootings) -> Array:
    """Eq. 4, as (time, satellite, component)."""
    t, (place, rate, a, b) = shootings.times[:, None], shootings.elements().T
    x, y = a * np.cos(t) + b * np.sin(t), b * np.cos(t) - a * np.sin(t)
    return np.stack([x - 4 / 3 * rate, place + rate * t + y, y, rate - x], axis=2)


def _coasted(shootings: Shootings) -> Array:
    return shootings.shot(np.zeros(shootings.start.size), 0.0, 1.0).states


def _coast(shootings: Shootings) -> Item:
    claim = _agree("Eq. 4 is the motion without thrust", _drift(shootings), _coasted(shootings))
    return Item("Eqs. 1 to 5", "Hill's equations, and their solution", claims=[claim])


def _penalty() -> Item:
    r = ca.SX.sym("r")
    w = penalty_of(r**2, 1.0, 1.0)
    slopes = ca.Function("slopes", [r], [ca.vertcat(w, *reversed(ca.hessian(w, r)))])
    edge, middle = np.abs(slopes(1 - 1e-9).full()).max(), float(slopes(0)[0])
    claim = Claim(
        "It is bounded, and vanishes at β with its first two derivatives",
        bool(edge < 1e-6 * middle < np.inf),
        f"For α = β = 1 it is {middle:g} at 0, and just inside β the three are below {edge:.1g}.",
    )
    return Item("Eq. 16, Fig. 1", "The penalty", claims=[claim], images=[plots.penalty()])


def _closed_form(found: Examples) -> Item:
    shootings, free = found.shootings, found.shootings.free()
    t, (m1, m2) = shootings.times[:, None], free.costates[0].T[:2]
    cos, sin = np.cos(t), np.sin(t)
    forced = [
        4 * (sin - t) * m1 + 6 * (2 - t**2 - 2 * cos) * m2,
        (3 * t**2 + 8 * cos - 8) / 2 * m1 + 1.5 * (t**3 - 8 * t + 8 * sin) * m2,
        4 * (cos - 1) * m1 + 12 * (sin - t) * m2,
        (3 * t - 4 * sin) * m1 + 1.5 * (3 * t**2 + 8 * cos - 8) * m2,
    ]
    case = found.case.model_copy(update={"avoidance": "none"})
    miss = case.flown(shootings.plan(free), free.energy * case.energy_unit).misses[0]
    (place, rate), end = shootings.elements().T[:2], shootings.times[-1]
    printed = 4 / (9 * end**3) * np.sum((rate * end) ** 2 + 3 * place * rate * end + 3 * place**2)
    costs = [Shootings(case, orbits).free().energy for orbits in (0.5, 1, 2, 4)]
    return Item(
        "Eqs. 18 to 27",
        "The least energy without avoidance, in closed form",
        claims=[
            _agree("Eq. 23 is the thrust", -m1 - 3 * m2 * t, free.thrusts),
            _agree("Eq. 24 is the motion", _drift(shootings) + np.stack(forced, 2), free.states),
            Claim("Eq. 25 meets the end conditions", miss.ratio <= 1, f"Flown, at worst {miss}."),
            Claim(
                "Eq. 26 as printed is the cost",
                bool(abs(printed / free.energy - 1) < SAME),
                f"It gives {printed:.5f}, and the plan costs {free.energy:.5f}.",
            ),
            Claim(
                "The cost does not rise with the duration",
                bool((np.diff(costs) <= 0).all()),
                f"In 0.5, 1, 2 and 4 orbits it is {', '.join(f'{cost:.3g}' for cost in costs)}.",
            ),
        ],
    )


def _example(shootings: Shootings) -> Item:
    phases, coasted = np.pi / 3 * np.arange(1, 7), _coasted(shootings)[..., :2]
    angles = phases - shootings.times[:, None]
    passes = np.linalg.norm(coasted[:, :6] - coasted[:, 6:], axis=2).min(axis=0)
    nearest = sorted(passes.argsort()[:2] + 1)
    ends = np.column_stack([np.r_[np.sin(phases), 0], np.r_[np.cos(phases), 1]])
    return Item(
        "Eqs. 29 to 31",
        "The example: a seventh satellite drifts towards a ring of six",
        claims=[
            _agree(
                "Eq. 30 as printed is the ring's motion",
                np.stack([np.sin(angles), np.cos(angles)], axis=2),
                coasted[:, :6],
            ),
            Claim(
                "Without thrust S7 comes nearest to S4 and S5",
                nearest == [4, 5],
                f"It passes S1 to S6 at {', '.join(f'{gap:.2f}' for gap in passes)}.",
            ),
            _agree(
                "Eq. 31: without a penalty S7 ends on S6", ends, shootings.free().states[-1, :, :2]
            ),
        ],
    )
