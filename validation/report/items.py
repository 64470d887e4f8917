"""A paper's items as the report records them, each number beside our optimum."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import reduce
from typing import Any

from validation.papers.evidence import CANNOT_BE, DIFFERS, NOT_RUN, REPRODUCED, Item, Printed

STATES = (REPRODUCED, DIFFERS, CANNOT_BE, NOT_RUN)


def records(
    items: Sequence[Item], flown: Sequence[Item], cases: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """An item that was ``flown`` takes the place of its stand-in."""
    by_place = {item.where: item for item in items}
    if len(by_place) < len(items):
        raise ValueError(f"two items share a place among {[item.where for item in items]}")
    by_place |= {item.where: item for item in flown}
    return [_record(item, cases) for item in by_place.values()]


def counts(items: Sequence[Mapping[str, Any]]) -> dict[str, int]:
    return {state: sum(item["state"] == state for item in items) for state in STATES}


def _record(item: Item, cases: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "where": item.where,
        "what": item.what,
        "state": item.state,
        "departures": item.departures,
        "obstacle": item.obstacle,
        "numbers": [_number(number, cases) | {"where": item.where} for number in item.numbers],
        "claims": [asdict(claim) | {"holds": bool(claim.holds)} for claim in item.claims],
        "images": list(item.images),
    }


def _number(number: Printed, cases: Mapping[str, Any]) -> dict[str, Any]:
    """Only a number that is reproduced shows that the problem is the same, and can be improved on.

    Our optimum must then lie below all that rounds to it, and below the paper's method here.
    """
    optimum = None
    if number.rival and (case := cases.get(number.rival[0])) and case["status"] == "solved":
        optimum = reduce(lambda found, key: found[key], number.rival[1].split("."), case)
    least = min(number.printed - number.rounding, number.ours - 1e-4 * abs(number.ours))
    return asdict(number) | {
        "ours": float(number.ours),
        "printed": number.printed,
        "tolerance": number.rounding,
        "difference": float(number.ours - number.printed),
        "is_reproduced": number.is_reproduced,
        "optimum": optimum,
        "is_improved": bool(number.is_reproduced and optimum is not None and optimum < least),
    }
