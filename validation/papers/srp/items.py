"""The solar-pressure paper's items. Its manoeuvres, in section 6, are worked out here."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from problems.catalogue import shipped_case
from problems.srp.case import SrpCase
from problems.srp.flight import sampled
from validation.papers.evidence import UNSEEN, Claim, Item, Printed
from validation.papers.srp import continuation, plots
from validation.papers.srp.examples import PERIOD, Example, example
from validation.papers.srp.method import corrected, dropped_conditions
from validation.papers.srp.model_items import model_items
from validation.papers.srp.plans import NotFound

Examples: TypeAlias = dict[tuple[str, str], Example]

SCENARIOS = {
    "reconfig-full": "Reconfiguration, full control",
    "reconfig-limited": "Reconfiguration, limited control",
    "maintain-full": "Maintenance, full control",
    "maintain-limited": "Maintenance, limited control",
}
# The free final times of those scenarios, in s. None has a rival among our cases, because none is
# reproduced, and so the paper's problem is not shown to be ours.
TIMES = {
    "throttle-free": "6027.1 6028.3 6024.3 6025.1",
    "energy-free": "6026.7 6026.1 6024.2 6027.4",
    "time": "5882.3 5974.8 5919.8 5979.7",
}
# The paper gives no figure for "bang-off-bang" or "always on". This share of the time is let pass.
BRIEF = 0.02


def items() -> list[Item]:
    found = {
        (scenario, cost): example(f"srp-{scenario}-{cost}")
        for scenario in SCENARIOS
        for cost in ("throttle", "energy", *TIMES)
    }
    return [
        *model_items(),
        *_continuations(found),
        _pointing(found["reconfig-full", "energy"]),
        _case("Figs. 3 to 6", "throttle", found),
        _case("Figs. 7 to 10", "energy", found),
        _case("Figs. 11 to 14", "time", found),
        *(_swarm(f"Fig. {15 + k}", scenario, found) for k, scenario in enumerate(SCENARIOS)),
    ]


def _departures(examples: Iterable[Example], *more: str) -> str:
    told = [words for one in examples for words in continuation.departures(one.case)]
    return " ".join(dict.fromkeys([*told, *more]))


def _arrival(label: str, examples: list[Example]) -> Claim:
    worst = max(examples, key=lambda one: one.flown.misses[0].ratio)
    stops = "".join(f" In {one.name}, {stop}." for one in examples for stop in one.stops)
    return Claim(
        label,
        worst.flown.misses[0].ratio <= 1 and not stops,
        f"Plans flown: {len(examples)}. At worst {worst.flown.misses[0]}.{stops}",
    )


def _steps(examples: list[Example], parameter: str) -> str:
    """The values of a continuation's parameter that were solved on the way to each example."""
    return " ".join(
        f"{one.name}: q = {', '.join(f'{q:g}' for q in values)}."
        for one in examples
        for extremal in one.extremals
        if isinstance(extremal, continuation.Continued)
        for values in [sorted({getattr(stage, parameter) for stage in extremal.stages})]
    )


def _reaches(label: str, examples: list[Example], parameter: str) -> Claim:
    arrival = _arrival(label, examples)
    energies = [one for one in examples if one.name.endswith("energy-free")]
    return Claim(label, arrival.holds, f"{arrival.found} {_steps(energies, parameter)}")


def _continuations(found: Examples) -> list[Item]:
    full = [one for one in found.values() if one.case.control == "full"]
    free = [found[s, cost] for s in SCENARIOS for cost in TIMES]
    limited = [one for one in free if one.case.control == "limited"]
    switched = [one for one in found.values() if one.case.objective == "throttle"]
    between = max(one.share_between(0.05, 0.95) for one in switched)
    return [
        Item(
            "Eqs. 12 to 29",
            "The boundary-value problem with a fixed or a free duration, solved by collocation",
            claims=[_arrival("Its extremals meet their cases", list(found.values()))],
            departures=_departures(
                found.values(), "With limited control and a fixed duration, the final vz is free."
            ),
        ),
        Item(
            "Eq. 30",
            "The continuation to a push that fades as the sail tilts",
            claims=[_reaches("With full control, q_ε goes from 0 to 1", full, "fade")],
            departures="The steps are ours.",
        ),
        Item(
            "Eq. 33",
            "The continuation to a push along the Sun line",
            claims=[
                _reaches("With a free duration, q_γ and q_δ go from 0 to 1", limited, "turn"),
                _as_printed(),
            ],
            departures="The two parameters move together, in steps of ours, and a step that fails "
            "is passed over. The two candidates of eqs. 31 and 32 are blended where they swap.",
        ),
        Item(
            "Eqs. 34 to 37",
            "The continuation to a throttle that is on or off",
            claims=[
                _arrival("q_σ rises tenfold at a time to 10⁴", switched),
                Claim(
                    f"The throttle is then on or off, read as for all but {BRIEF:.0%} of the time",
                    between <= BRIEF,
                    f"Its size lies between 0.05 and 0.95 for at most {between:.2%} of it.",
                ),
            ],
            departures="It starts at q_σ = 10, from the plan of least energy. A signed throttle "
            "has a branch at −1, and costs its size.",
        ),
    ]


def _as_printed() -> Claim:
    label = "So they do for the reconfiguration at the fixed duration, with all six end conditions"
    case = shipped_case("srp-reconfig-limited-as-printed", SrpCase)
    try:
        found = continuation.continued(case, case.spacecraft[0], PERIOD, is_free=False)
    except NotFound as reason:
        return Claim(label, False, f"Here {reason}.")
    miss = case.flown([found.entry], found.cost).misses[0]
    return Claim(label, miss.ratio <= 1, f"At worst {miss}.")


def _pointing(printed: Example) -> Item:
    best = corrected(printed.case, printed.case.spacecraft[0], PERIOD, is_free=False)
    miss = printed.case.flown([best.entry], best.cost).misses[0]
    return Item(
        "Eqs. 31, 32 and 39",
        "The laws for the sail's normal and for the throttle",
        claims=[
            Claim(
                "As printed, they minimise the Hamiltonian",
                not (miss.ratio <= 1 and best.cost < printed.cost * (1 - 1e-5)),
                f"They leave out the fading of the push. {printed.name} costs {printed.cost:.1f} s "
                f"under them, and {best.cost:.1f} s with it put in. Flown, at worst {miss}.",
            )
        ],
        departures="Their signs are made to fit eq. 12, so that the normal lies along the primer.",
    )


def _case(where: str, objective: str, found: Examples) -> Item:
    key = objective if objective == "time" else f"{objective}-free"
    free = {title: found[scenario, key] for scenario, title in SCENARIOS.items()}
    shown = {title: found[scenario, objective] for scenario, title in SCENARIOS.items()}
    numbers = [
        Printed(
            f"{title}, free final time (s)",
            text,
            one.duration if one.miss.ratio <= 1 and not one.stops else np.nan,
            f"By the printed laws from {PERIOD} s, with all six end conditions."
            + f" It costs {one.cost:.1f} s." * (objective != "time"),
        )
        for (title, one), text in zip(free.items(), TIMES[key].split(), strict=True)
    ]
    notes = [UNSEEN]
    if objective == "time":
        least = min(one.share_between(0.95, 1) for one in free.values())
        label = f"The control is always on, read as for all but {BRIEF:.0%} of the time"
        claims = [Claim(label, least >= 1 - BRIEF, f"It is above 0.95 for {least:.2%} or more.")]
        notes.append(
            "These are the extremals near one orbit. Our cases look no lower than "
            f"{found['maintain-full', key].case.duration_s[0]:.0f} s, since maintenance is also "
            "met in no time at all. The paper names no such floor."
        )
    else:
        claims = [_meets_all(f"{title}, in {PERIOD} s", one) for title, one in shown.items()]
        notes.append("With limited control and the fixed duration, the final vz is left free.")
    what = f"Least {objective}: the final times, the paths and the throttles"
    images = [plots.manoeuvres(shown)]
    return Item(where, what, numbers, claims, images, _departures(shown.values(), *notes))


def _meets_all(title: str, one: Example, *more: str) -> Claim:
    stops = [f"{stop[0].upper()}{stop[1:]}, and the corrected laws stand in." for stop in one.stops]
    return Claim(
        f"{title}: the method meets all six end conditions",
        one.miss.ratio <= 1 and not stops,
        " ".join(
            [
                *stops,
                *dropped_conditions(one.case),
                f"The cost is {one.cost:.1f} s, and at worst {one.miss}.",
                *more,
            ]
        ),
    )


def _swarm(where: str, scenario: str, found: Examples) -> Item:
    one = example(f"srp-swarm-{scenario}", found[scenario, "throttle"])
    approaches = sampled(one.case, one.plan)[1]
    # The chief's pairs come first.
    least, greatest = (
        extremes[len(one.plan) :, 0] for extremes in (approaches.least, approaches.greatest)
    )
    apart = f"The deputies are from {least.min():.1f} to {greatest.max():.1f} m apart."
    return Item(
        where,
        f"{SCENARIOS[scenario]}, of four deputies: their distances, paths and throttles",
        claims=[_meets_all("Four deputies", one, apart)],
        images=[plots.swarm(one)],
        departures=_departures(
            [one],
            "The deputies are a quarter turn apart in both phases.",
            *dropped_conditions(one.case),
            "The directions of the push and the coating's colour are not drawn.",
            UNSEEN,
        ),
    )
