"""The impulsive cluster paper's results, methods and figures."""

from __future__ import annotations

from validation.papers.evidence import Item
from validation.papers.impulsive.bounds import bound_items
from validation.papers.impulsive.steps import step_items

FLOWN = {
    name: Item(where, what, needs_flights=True)
    for name, (where, what) in {
        "all forces": ("Fig. 3, Case II", "The distance under all forces"),
        "lighter": ("Fig. 5", "The distance when D is lighter"),
        "start": ("Section IV.B, the start", "Brouwer's map of the nominal orbit"),
        "extremes": ("Section IV.B, the bounds", "The nominal orbit's extremes"),
        "masses": ("Section IV.B, the masses", "The final masses, and the number of manoeuvres"),
        "saving": ("Section IV.B, disposal", "Shedding mass saves propellant"),
        "distance without": ("Fig. 6", "A year without disposal: the distance and the masses"),
        "elements without": ("Figs. 7 and 8", "A year without disposal: the elements"),
        "distance with": ("Fig. 9", "A year with disposal: the distance and the masses"),
        "elements with": ("Figs. 10 and 11", "A year with disposal: the elements"),
    }.items()
}


def items() -> list[Item]:
    proposition, *examples = bound_items()
    return [proposition, *step_items(), *examples, *FLOWN.values()]
