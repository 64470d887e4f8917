"""The items of the paper's section 3: its schemes, their closed forms, and what it says of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from problems.roe.responses import Responses
from transcription.numerics.symbolic import Array
from validation.papers.evidence import Claim, Item
from validation.papers.roe import closed_forms
from validation.papers.roe.dual import lower_bound
from validation.papers.roe.examples import Example, Examples, arrival
from validation.papers.roe.model_items import agreement
from validation.papers.roe.schemes import ARCS_DEG, HALF_ORBITS, Burns, Schemes

KINDS = ("impulsive", "extended")


def scheme_items(examples: Examples) -> list[Item]:
    def both(scheme: str) -> list[Example]:
        return [examples[scheme, kind] for kind in KINDS]

    radial = [one.burns.cost() for one in both("R-R")]
    return [
        Item(
            "Eqs. 23 to 33",
            "The end conditions on long burns and on impulses",
            claims=[
                arrival(
                    "Burns that meet them reach the target (R-R but for da)", examples.values()
                ),
                _limit(examples["T-T-T", "impulsive"]),
            ],
        ),
        Item(
            "Eqs. 34 to 44",
            "T-T-T in closed form",
            claims=[
                *_misprinted(closed_forms.three_tangential, both("T-T-T"), 1),
                _even(both("T-T-T"), (1, 5, 9)),
                _least(examples["T-T-T", "impulsive"]),
            ],
            departures="The correction exchanges the subscripts 1 and 3 of φ and Φ in eqs. 38 "
            "and 43, and reverses the sign of their lines b.",
        ),
        _on_off(examples["T-T-T", "on-off"]),
        Item(
            "Eqs. 52 to 58",
            "R-R in closed form",
            claims=[
                _solves("As printed", closed_forms.two_radial, both("R-R"), 0),
                _even(both("R-R"), (1, 5)),
                Claim(
                    "Long burns cost the same as impulses",
                    abs(radial[0] / radial[1] - 1) <= 1e-9,
                    "{:.7g} and {:.7g} m/s.".format(*radial),
                ),
            ],
            departures="The target da is dropped, as the paper drops it.",
        ),
        Item(
            "Eqs. 59 to 72",
            "RT-RT in closed form",
            claims=[
                _solves("As printed", closed_forms.two_in_plane, both("RT-RT"), slice(0, 2)),
                _even(both("RT-RT"), (1, 5)),
            ],
        ),
        _second_family(both("RT-RT")),
        Item(
            "Eqs. 74 to 81",
            "T-T, whose centres are a root",
            claims=[
                *_misprinted(closed_forms.two_tangential, both("T-T"), 1),
                arrival("The root reaches the target", both("T-T")),
            ],
            departures="The correction divides eq. 75 by the second burn's length.",
        ),
        Item(
            "Eqs. 82 to 89",
            "One normal burn, whose place is a root",
            claims=[
                *_misprinted(closed_forms.normal, both("N"), 2),
                arrival("The root reaches the target", both("N")),
            ],
            departures="The correction multiplies eq. 85 by the change in dix.",
        ),
    ]


def second_family(one: Example, half_orbits: tuple[int, ...] = HALF_ORBITS["RT-RT"]) -> Example:
    """Eq. 73: RT-RT at the centres of R-R."""
    return _placed(one, half_orbits, is_radial=True)


def _placed(one: Example, half_orbits: tuple[int, ...], is_radial: bool) -> Example:
    s = one.schemes
    centres, halves = s.centres(half_orbits, is_radial), s.beta * one.burns.halves
    return replace(one, burns=s.fitted(str(one.case.scheme), centres, halves))


def _solves(
    how: str, form: Callable[[Schemes, Burns], Array], pair: list[Example], axes: int | slice
) -> Claim:
    return agreement(
        f"{how}, the closed forms give the burns that meet the end conditions",
        np.array([form(one.schemes, one.burns) for one in pair]),
        np.array([one.burns.totals[:, axes] for one in pair]),
    )


def _misprinted(
    form: Callable[[Schemes, Burns, bool], Array], pair: list[Example], axis: int
) -> list[Claim]:
    return [
        _solves("As printed", lambda s, burns: form(s, burns, True), pair, axis),
        _solves("Corrected", lambda s, burns: form(s, burns, False), pair, axis),
    ]


def _limit(one: Example) -> Claim:
    gaps = [
        np.abs(
            one.schemes.solved("T-T-T", [*np.multiply(ARCS_DEG["T-T-T"], share)]).totals
            - one.burns.totals
        ).max()
        for share in (0.1, 0.01)
    ]
    return Claim(
        "Long burns tend to the impulses as they shorten",
        gaps[1] < gaps[0] / 10,
        "With a tenth and a hundredth of its arcs, T-T-T is {:.2g} and {:.2g} m/s off.".format(
            *gaps
        ),
    )


def _even(pair: list[Example], half_orbits: tuple[int, ...]) -> Claim:
    impulses, long = (_placed(one, half_orbits, one.case.scheme == "R-R") for one in pair)
    return Claim(
        "Whole orbits apart, impulses have no solution, but burns of unequal length have one",
        impulses.miss.ratio > 1 >= long.miss.ratio,
        f"With the best impulses {impulses.miss}. With long burns, {long.miss}.",
    )


def _least(one: Example) -> Claim:
    case = one.case
    bound = lower_bound(case, case.spacecraft[0], Responses(case, case.duration[1]))
    return Claim(
        "Three along-track impulses need the least delta-v",
        abs(one.burns.cost() - bound) <= 1e-5 * bound,
        f"They cost {one.burns.cost():.7g} m/s, and the primer's lower bound is {bound:.7g} m/s.",
    )


def _on_off(one: Example) -> Item:
    s, burns = one.schemes, one.burns
    return Item(
        "Eqs. 45 to 51",
        "The lengths of on/off burns",
        claims=[
            *(
                agreement(
                    f"{how}, eqs. 45 and 46 give the lengths that meet the end conditions",
                    closed_forms.on_off_halves(s, burns, how == "As printed"),
                    s.beta * burns.halves[:2],
                )
                for how in ("As printed", "Corrected")
            ),
            arrival("The five steps give a plan that reaches the target", [one]),
        ],
        departures="The correction makes the term in da +Λ H β (u_T − Û) Δδa. Lengths must also be "
        "positive, which eq. 51 does not ask.",
    )


def _second_family(pair: list[Example]) -> Item:
    claims = []
    for kind, one in zip(KINDS, pair, strict=True):
        other = second_family(one)
        claim = arrival(f"It has {kind} solutions", [other])
        costs = f" It costs {other.burns.cost():.4g} m/s, and eq. 64's {one.burns.cost():.4g} m/s."
        claims.append(replace(claim, found=claim.found + costs * claim.holds))
    return Item(
        "Eq. 73",
        "A second family of RT-RT, at the centres of R-R",
        claims=claims,
        departures="The paper gives no example, so Table 3's arcs and half orbits are taken.",
    )
