"""The on/off paper's results, methods and figures."""

from __future__ import annotations

from itertools import product

import casadi as ca
import numpy as np

from problems.catalogue import load_case, shipped_case
from problems.onoff import dynamics
from problems.onoff.case import OnOffCase
from problems.onoff.flight import paths_of
from transcription.numerics.symbolic import Array, Batch
from transcription.options import Options
from transcription.solve.search.solver import Solver
from validation.papers.evidence import UNDESCRIBED, Claim, Item, printed_row
from validation.papers.histories import ELEMENTS, distances_of, elements_along
from validation.papers.onoff import coasts
from validation.papers.onoff.equations import canonical
from validation.papers.onoff.method import DEPARTURES
from validation.papers.onoff.panels import panels_of
from validation.papers.onoff.smoothed import Smoothed, continue_in_q

FLOWN = {
    name: Item(where, what, needs_flights=True)
    for name, (where, what) in {
        "strategy": ("Section II, Fig. 1", "Manoeuvre whenever a limit is reached"),
        "distances": ("Fig. 7(a)", "The distances over three years, under all forces"),
        "elements": ("Fig. 7(b)", "The elements over three years, under all forces"),
        "closed loop": ("Section IV.C, Fig. 8", "Open against closed loop, in 22 runs"),
    }.items()
}
# How many thrusters of the two pairs fire for thrust, and for disposal, by Table 1's descriptions.
FIRING = {
    "I": ((1, 0, 1, 0), (0, 0, 0, 0)),
    "II": ((0, 0, 0, 0), (1, 1, 0, 0)),
    "III": ((0, 0, 0, 0), (1, 1, 1, 1)),
    "IV": ((1, 0, 0, 0), (0, 0, 1, 1)),
    "V": ((1, 0, 0, 0), (0, 0, 0, 0)),
}


def items() -> list[Item]:
    case = shipped_case("onoff-establishment", OnOffCase)
    found = continue_in_q(case, first_q=1.0)
    times, paths = paths_of(case, found[-1].plan(case), 400)
    end = paths[0, -1]
    return [
        FLOWN["strategy"],
        coasts.bounds_item(case, end),
        _modes(case),
        _control_law(case, paths[0]),
        _continuation(case, found),
        coasts.theorem_item(case.earth),
        coasts.sign_item(case, end),
        coasts.figure_5_item(case, end),
        *_establishment(case, found[-1], times, paths),
        FLOWN["distances"],
        FLOWN["elements"],
        _regrouping(),
        FLOWN["closed loop"],
    ]


def _modes(case: OnOffCase) -> Item:
    claims = []
    for mode, (pushing, shedding) in FIRING.items():
        module = case.spacecraft[0].model_copy(update={"mode": mode})
        flows = module.exhaust_speed * np.array([module.burn_rate, module.disposal_rate])
        ours = np.r_[module.thrust, flows] / module.thrust_n
        derived = np.hypot(*np.diff(pushing)[::2]), sum(pushing), sum(shedding)
        found = "thrust {:.3g}, consumption {:.3g} and disposal {:.3g} thrusters".format(*ours)
        claims.append(
            Claim(f"Mode {mode} follows from eqs. 11 and 12", np.allclose(ours, derived), found)
        )
    return Item("Table 1, Fig. 3", "The five modes of four thrusters", claims=claims)


def _control_law(case: OnOffCase, states: Array, count: int = 200) -> Item:
    """The law against other controls, in the Hamiltonian of eq. 24 for random costates."""
    module, rng = case.spacecraft[0], np.random.default_rng(0)
    equations, speed = canonical(case, module), module.exhaust_speed
    law = ca.substitute(equations.hamiltonian, equations.valves, equations.switching < 0)
    state, other = equations.both[:7], ca.SX.sym("controls", 5)
    rates = dynamics.rates(
        case.earth, module, state, other[0], other[1], other[2:] / ca.norm_2(other[2:])
    )
    excess = Batch(
        [equations.both, other], [ca.dot(equations.both[7:], rates) - speed * rates[6] - law]
    )
    sizes = np.r_[[case.mean_motion * module.mass_kg] * 3, [module.mass_kg] * 3, 2 * speed]
    both = np.c_[rng.choice(states, count), sizes * rng.normal(size=(count, 7))]
    others = [
        np.r_[valves, way]
        for valves in product((0, 0.5, 1), repeat=2)
        for way in rng.normal(size=(20, 3))
    ]
    beaten = sum(int((excess.columns(both, controls)[0] < -1e-9).sum()) for controls in others)
    found = f"another control was lower in {beaten} of {count * len(others):,} random trials"
    claim = Claim("They give the least Hamiltonian", not beaten, found)
    return Item("Eqs. 27 to 33, Appendix A", "The steering and switching laws", claims=[claim])


def _continuation(case: OnOffCase, found: list[Smoothed]) -> Item:
    last = found[-1]
    misses = [case.flown(one.plan(case), one.cost).misses[0] for one in found]
    solved = "; ".join(
        f"q = {one.q:g}: {1e3 * one.cost:.1f} g, and {miss}"
        for one, miss in zip(found, misses, strict=True)
    )
    return Item(
        "Section IV.B",
        "Arctangent smoothing, with continuation in q",
        claims=[Claim("It converges on VI.A from q = 1 to 10⁴", last.q == 1e4, solved)],
        departures=DEPARTURES + " Here the first q is 1, in 1/N; the paper gives no unit.",
    )


def _on_off(case: OnOffCase, last: Smoothed) -> Claim:
    throttles = last.controls(np.linspace(0, last.times[-1], 5000))[..., 0]
    shares = ((throttles > 0.1) & (throttles < 0.9)).mean(axis=0)
    worst = case.fly(last.on_off_plan(case)).worst
    return Claim(
        "All three throttles are on or off, taken as at least nine tenths of the time",
        shares.max() < 0.1,
        f"they lie between 0.1 and 0.9 for {', '.join(f'{share:.0%}' for share in shares)} of the "
        f"time; if they are rounded, {worst}",
    )


def _disposal_is_needed() -> Claim:
    changes = [{}, {"hardware.mode": "V"}]
    cases = [load_case("onoff-establishment", change) for change in changes]
    free, barred = (case.solve(Solver(Options())) for case in cases if isinstance(case, OnOffCase))
    is_solved = barred.status == "solved"
    found = f"the optimum is {1e3 * free.cost:.3f} g with disposal, and " + (
        f"{1e3 * barred.cost:.3f} g without" if is_solved else f"without it {barred.reason}"
    )
    return Claim("Equal masses need disposal", not is_solved, found)


def _establishment(case: OnOffCase, last: Smoothed, times: Array, paths: Array) -> list[Item]:
    images = panels_of(case, times, paths, last.controls(times))
    first, names = case.spacecraft[0], [module.name for module in case.spacecraft]
    assert first.target and case.distance_km
    grams, (low, high) = 1e3 * (paths[:, 0, 6] - paths[:, -1, 6]), case.distance_km
    distances = np.array(list(distances_of(names, paths).values()))
    fuel = Claim(
        "Each module uses about 60 g, taken as 60 to one significant figure",
        (np.round(grams, -1) == 60).all(),
        f"{', '.join(f'{used:.2f}' for used in grams)} g at q = {last.q:g}",
    )
    bounded = Claim(
        f"The distances stay from {low:g} to {high:g} km",
        low <= distances.min() and distances.max() <= high,
        f"{distances.min():.3g} to {distances.max():.3g} km",
    )
    ends = elements_along(case.earth, paths[0, -1])
    labels = [f"{first.name}'s final {label}" for label in ELEMENTS]
    targets = printed_row(labels, "6978 0.003 51.5", ends)
    return [
        Item(
            "Section VI.A",
            "The propellant of the establishment",
            claims=[fuel],
            departures="Its “approximately 60 grams” is read to one significant figure.",
        ),
        Item(
            "Fig. 6(a)",
            "The throttles, the disposal and the masses",
            claims=[_on_off(case, last), _disposal_is_needed()],
            images=[images["a"]],
        ),
        Item("Fig. 6(b)", "The thrust's angles, and the distances", (), [bounded], [images["b"]]),
        Item(
            "Fig. 6(c)",
            "The thrust's three components",
            images=[images["c"]],
            obstacle=UNDESCRIBED,
        ),
        Item("Fig. 6(d), Table 2", "The elements reach their target", targets, (), [images["d"]]),
    ]


def _regrouping() -> Item:
    case = shipped_case("onoff-regroup", OnOffCase)
    last = continue_in_q(case)[-1]
    widest = last.controls(last.times)[..., 1].max()
    miss = case.flown(last.plan(case), last.cost).misses[0]
    found = f"no disposal valve opens by more than {widest:.1e} at q = {last.q:g}, where {miss}"
    return Item(
        "Section VI.B",
        "The manoeuvre with no target orbit",
        claims=[Claim("It needs no disposal", widest < 0.5, found)],
        departures="The continuation starts at q = 100, and only the first solve is checked.",
    )
