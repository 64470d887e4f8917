"""The near-miss paper's items. Those of its experiment, in section 3, are worked out here."""

from __future__ import annotations

from itertools import combinations
from typing import TypeAlias

import numpy as np

from problems.catalogue import shipped_case
from problems.near_miss.case import NearMissCase
from validation.papers.evidence import UNSEEN, Claim, Item, Printed
from validation.papers.near_miss import plots
from validation.papers.near_miss.examples import EARLY, WAYS, Examples, Row, way_of
from validation.papers.near_miss.method import USUAL_BETA
from validation.papers.near_miss.model_items import model_items
from validation.papers.near_miss.sequence import CLEAR, DEPARTURES, alpha_after, steps_to
from validation.papers.near_miss.shootings import Extremal

Rows: TypeAlias = dict[tuple[int, float], Row]
Starts: TypeAlias = dict[tuple[int, float], str]

# For each sign of δβ₁ and each β: the least separation, the fuel, the greatest thrust, α and J.
TABLES = {
    1: {
        1.01: "0.99719 0.947 0.1381 8.600",
        1.02: "0.99924 0.966 0.1382 2.700",
        1.04: "1 0.998 0.1376 0.571 0.0343",
        1.08: "1 1.05 0.1353 0.111 0.0378",
        1.16: "1 1.15 0.1305 0.021 0.0452",
        1.32: "1 1.21 0.1389 0.0033 0.0589",
    },
    -1: {
        1.04: "1 0.970 0.1827 0.7539 0.0365",
        1.08: "1 1.01 0.1863 0.134 0.0406",
        1.16: "1 1.08 0.1889 0.025 0.0493",
        1.32: "1 1.32 0.1955 0.0066 0.0066",
    },
}
# The paper gave these two rows up at the α that it prints, which is therefore their datum.
ABANDONED = {(1, 1.01): 8.6, (1, 1.02): 2.7}
SIDEREAL_DAY = 86_164.0905
OWN_START = "From the paper's own start."


def items() -> list[Item]:
    found, rows, firsts, starts = Examples(), {}, {}, {}
    for sign, table in TABLES.items():
        for beta in table:
            key = sign, beta
            firsts[key], source = found.early(beta, sign, list(table))
            rows[key] = found.row(firsts[key], sign, ABANDONED.get(key, np.inf))
            starts[key] = _start(found, beta, sign, source)
    usual = 1, USUAL_BETA
    return [
        *model_items(found),
        _procedure(found, rows),
        _distances(firsts[usual], rows[usual], starts[usual]),
        *(
            _orbits(f"Fig. {k}", found, rows[sign, USUAL_BETA], sign, starts[sign, USUAL_BETA])
            for k, sign in ((3, 1), (4, -1))
        ),
        *(_table(f"Table {k}", sign, rows, starts) for k, sign in ((1, 1), (2, -1))),
        _trends(rows),
        _comparison(rows, starts),
    ]


def _start(found: Examples, beta: float, sign: int, source: float) -> str:
    if source == beta:
        return OWN_START
    return (
        f"From the paper's start S7 ends between {way_of(found.opening(beta, sign).latest)}. The "
        f"paper's way round is carried here from β = {source:g} at α = {EARLY:g}, a step of ours."
    )


def _leads(found: Examples, sign: int, betas: list[float]) -> Claim:
    openings = {beta: found.opening(beta, sign) for beta in betas}
    ways = {beta: way_of(opening.latest) for beta, opening in openings.items()}
    calls = sum(len(opening.diverged_at) for opening in openings.values())
    return Claim(
        f"From the paper's start with δβ₁ = {0.1 * sign:+g} β, S7 ends between {WAYS[sign]}",
        set(ways.values()) == {WAYS[sign]},
        "It goes between "
        + ", ".join(f"{way} for β = {beta:g}" for beta, way in ways.items())
        + f". Searches up to α = {EARLY:g} that diverge, and so use the sign: {calls}.",
    )


def _clears(rows: list[Row]) -> Claim:
    least = float(np.min([row.measure("least_separation") for row in rows]))
    worst = max((row.flown.misses[0] for row in rows), key=lambda miss: miss.ratio)
    return Claim(
        "P4 is reached: the plans arrive, with no near miss",
        least >= 1 - 1e-5,
        f"Flown, the least separation is {least:.6f}, and at worst {worst}.",
    )


def _procedure(found: Examples, rows: Rows) -> Item:
    onward = {
        last.beta: found.shootings.search(last.mu, alpha_after(steps_to(last.alpha) + 1), last.beta)
        for last in (rows[key].last for key in ABANDONED)
    }
    return Item(
        "P1 to P5",
        "The sequence of shootings, from the closed form and with both signs of δβ₁",
        claims=[
            _clears([row for key, row in rows.items() if key not in ABANDONED]),
            *(_leads(found, sign, list(table)) for sign, table in TABLES.items()),
            Claim(
                "For β ≤ 1.02, the search after the printed α diverges from the last μ",
                not any(onward.values()),
                " ".join(
                    f"For β = {beta:g} it {'converges' if end else 'diverges'}."
                    for beta, end in onward.items()
                ),
            ),
        ],
        departures=f"{DEPARTURES} Which searches diverge, and so the way round, depends on that "
        "matrix. The tables' notes say which rows needed a start of ours.",
    )


def _distances(early: Extremal, row: Row, start: str) -> Item:
    pairs = zip(combinations(range(1, 8), 2), early.separations.min(axis=0), strict=True)
    near = {f"r{j}{k}": least for (j, k), least in pairs if least < CLEAR}
    claim = Claim(
        f"At α = {EARLY:g} the near misses are r12, r17, r45, r56 and r67",
        list(near) == ["r12", "r17", "r45", "r56", "r67"],
        f"They are {', '.join(f'{pair} at {least:.4f}' for pair, least in near.items())}.",
    )
    return Item(
        "Fig. 2",
        "The separations early in the sequence, and at its end",
        claims=[claim, _clears([row])],
        images=[plots.distances(early, row.last)],
        departures=f"{start} {UNSEEN}",
    )


def _orbits(where: str, found: Examples, row: Row, sign: int, start: str) -> Item:
    return Item(
        where,
        f"The paths for β = {USUAL_BETA}, with S7 between {way_of(row.last)}",
        claims=[_leads(found, sign, [USUAL_BETA]), _clears([row])],
        images=[plots.orbits(row.last)],
        departures=f"{start} {UNSEEN}",
    )


def _table(where: str, sign: int, rows: Rows, starts: Starts) -> Item:
    keys = [(sign, beta) for beta in TABLES[sign]]
    ours = ", ".join(f"{beta:g}" for beta in TABLES[sign] if starts[sign, beta] != OWN_START)
    return Item(
        where,
        f"The fuel for each β, with S7 between {WAYS[sign]}",
        [number for key in keys for number in _numbers(key, rows[key], starts[key])],
        [_clears([rows[key] for key in keys if key not in ABANDONED])],
        departures=f"The rows for β = {ours} have a start of ours. " * bool(ours) + DEPARTURES,
    )


def _numbers(key: tuple[int, float], row: Row, start: str) -> list[Printed]:
    """A least separation printed as 1 is P4's own test, and is left to ``_clears``."""
    least, fuel, peak, alpha, *cost = TABLES[key[0]][key[1]].split()
    label, again = f"β = {key[1]:g}, ", "The start is ours. " * (start != OWN_START)
    if key in ABANDONED:
        note = f"{start} It ends at the printed α."
        first = Printed(label + "least separation", least, row.measure("least_separation"), note)
    else:
        first = Printed(label + "final α", alpha, row.last.alpha, start)
    # The problem is the same only if this plan meets our case of least fuel.
    misses = shipped_case("near-miss-fuel", NearMissCase).fly(row.plan).misses
    is_same = all(miss.ratio <= 1 for miss in misses)
    note = again + "This plan also meets near-miss-fuel, where u ≤ 0.2." * is_same
    rival = ("near-miss-fuel", "findings.scaled.fuel") if is_same else None
    repeat = again + "The printed J repeats α." * (cost == [alpha])
    return [
        first,
        Printed(label + "fuel", fuel, row.measure("fuel"), note.strip(), rival),
        Printed(label + "greatest thrust", peak, row.measure("max_u"), again.strip()),
        *(Printed(label + "J", text, row.measure("J"), repeat.strip()) for text in cost),
    ]


def _trends(rows: Rows) -> Item:
    table = [rows[1, beta] for beta in TABLES[1]]
    alphas, fuels = [row.last.alpha for row in table[2:]], [row.measure("fuel") for row in table]
    unit = SIDEREAL_DAY / (2 * np.pi)
    peak = 2 * max(row.measure("max_u") for row in table)
    return Item(
        "Section 3.2",
        "What the paper concludes from Table 1, and its geostationary scale",
        [
            Printed(
                "Fuel as β goes to 1",
                "0.9",
                2 * fuels[0] - fuels[1],
                "On the line through the first two rows. The paper takes it for the least fuel, "
                "but it belongs to the least energy.",
            ),
            Printed("Greatest thrust, 2u", "0.28", peak),
            Printed("Unit of time (s)", "13713.4", unit, "From the sidereal day."),
            Printed(
                "Unit of acceleration (m/s²)",
                "5.31753e-6",
                1000 / unit**2,
                "The paper's follows from the rounded unit of time.",
            ),
            Printed("Greatest force on 1,000 kg (mN)", "1.5", peak * 1e9 / unit**2),
        ],
        [
            Claim(
                "As β rises from 1.04, the final α falls and the fuel rises",
                bool((np.diff(alphas) < 0).all() and (np.diff(fuels) > 0).all()),
                f"α goes from {alphas[0]:g} to {alphas[-1]:g}, and the fuel from {fuels[2]:.3f} "
                f"to {fuels[-1]:.3f}.",
            )
        ],
        departures="It rests on Table 1, with the starts that are noted there.",
    )


def _comparison(rows: Rows, starts: Starts) -> Item:
    (cost, other_cost), (fuel, other_fuel) = (
        [rows[sign, USUAL_BETA].measure(key) for sign in (1, -1)] for key in ("J", "fuel")
    )
    return Item(
        "Section 3.3",
        "The two local minima",
        claims=[
            Claim(
                "The way round of Fig. 3 has the lower J, and that of Fig. 4 the lower fuel",
                cost < other_cost and other_fuel < fuel,
                f"J is {cost:.5f} and {other_cost:.5f}; the fuel {fuel:.4f} and {other_fuel:.4f}.",
            )
        ],
        departures=f"Fig. 3: {starts[1, USUAL_BETA]} Fig. 4: {starts[-1, USUAL_BETA]}",
    )
