"""The relative-element paper's items. Those of its examples, in section 4, are worked out here."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from problems.roe.keys import ELEMENTS
from validation.papers.evidence import Claim, Item, Printed, printed_row
from validation.papers.roe import plots
from validation.papers.roe.examples import IN_PLANE, Example, Examples, arrival, examples
from validation.papers.roe.model_items import model_items
from validation.papers.roe.scheme_items import scheme_items
from validation.papers.roe.schemes import TT_GUESS

# Radial burns, then along-track ones, then the total, in m/s.
COSTS = {
    ("R-R", "extended"): "-0.261 -1.04 1.30",
    ("RT-RT", "extended"): "0.175 0.369 -0.0849 0.0671 0.696",
    ("T-T", "extended"): "-0.117 0.0992 0.216",
    ("T-T-T", "extended"): "0.0138 -0.103 0.0710 0.187",
    ("R-R", "impulsive"): "-0.577 -0.726 1.30",
    ("RT-RT", "impulsive"): "-3.37e-3 -3.37e-3 -0.0462 0.0284 0.0813",
    ("T-T", "impulsive"): "-0.105 0.0869 0.192",
    ("T-T-T", "impulsive"): "-0.0181 -0.0281 0.0284 0.0746",
}
# The relative error in each element that the scheme steers, then the total.
ERRORS = {
    ("R-R", "extended"): "1.84e-3 1.30e-3 1.49e-3 2.70e-3",
    ("RT-RT", "extended"): "1.55e-3 2.37e-3 4.86e-3 5.30e-4 5.64e-3",
    ("T-T", "extended"): "1.50e-3 1.11e-3 4.72e-3 2.32e-4 5.08e-3",
    ("T-T-T", "extended"): "1.51e-3 1.12e-3 4.74e-3 3.25e-4 5.11e-3",
    ("R-R", "impulsive"): "1.70e-3 2.00 1.99 2.82",
    ("RT-RT", "impulsive"): "1.48e-3 1.11e-3 4.64e-1 4.92e-1 6.76e-1",
    ("T-T", "impulsive"): "1.51e-3 1.12e-3 7.47e-1 5.54e-1 9.30e-1",
    ("T-T-T", "impulsive"): "1.49e-3 1.12e-3 4.23e-1 4.25e-1 6.00e-1",
    ("T-T-T", "on-off"): "1.47e-3 1.09e-3 4.48e-3 2.37e-4 4.84e-3",
    ("N", "extended"): "1.07e-3 7.86e-4 1.32e-3",
    ("N", "impulsive"): "7.00e-1 7.00e-1 9.90e-1",
}
SIMULATION = (
    "The errors are read as shares, not metres. The paper names neither its integrator nor the "
    "exact form of its map to mean elements, so ours may not be the same."
)
# The paper's words on its plots give no figure. A plan counts as arriving within this total error.
ARRIVED = 0.01


def items() -> list[Item]:
    found = examples()
    return [
        *model_items(found),
        *scheme_items(found),
        Item(
            "Figs. 1 and 2",
            "A sketch of a thrust profile, and a diagram of the simulation",
            obstacle="They hold no data. The simulation is run for Tables 6, 7 and 10.",
        ),
        *_in_plane(found),
        *_on_off(found),
        *_out_of_plane(found),
    ]


def _costs(where: str, what: str, found: Examples, kind: str) -> Item:
    numbers = []
    for scheme in IN_PLANE:
        one = found[scheme, kind]
        parts = {
            f"{scheme}, burn {k + 1} along {axis} (m/s)": value
            for axis, row in zip("RTN", one.burns.totals.T, strict=True)
            for k, value in enumerate(row)
            if axis in scheme
        }
        labels, values = [*parts, f"{scheme}, total (m/s)"], [*parts.values(), one.burns.cost()]
        *burns, total = printed_row(labels, COSTS[scheme, kind], values)
        numbers += [*burns, replace(total, rival=(one.name, "cost"))]
    flown = arrival("Each plan reaches its target", [found[scheme, kind] for scheme in IN_PLANE])
    departures = "R-R drops the target da, as in the paper, and misses it by all that was needed."
    return Item(where, what, numbers, [flown], departures=departures)


def _errors(where: str, what: str, found: Examples, keys: list[tuple[str, str]]) -> Item:
    numbers = []
    for key in keys:
        one, label = found[key], " ".join(key)
        labels = [*(f"{label}, {ELEMENTS[k]}" for k in one.steered), f"{label}, total"]
        values = [*np.abs(one.errors[-1, one.steered]), one.total_error]
        numbers += printed_row(labels, ERRORS[key], values)
    return Item(where, what, numbers, departures=SIMULATION)


def _arrives(flown: dict[str, Example]) -> Claim:
    errors = {name: one.total_error for name, one in flown.items()}
    return Claim(
        f"The steered elements reach their targets, read as within {ARRIVED:.0%} of the change",
        max(errors.values()) <= ARRIVED,
        "Total errors: " + ", ".join(f"{name} {error:.2%}" for name, error in errors.items()) + ".",
    )


def _accuracy(found: Examples, schemes: tuple[str, ...]) -> Claim:
    ratios = [found[s, "impulsive"].total_error / found[s, "extended"].total_error for s in schemes]
    return Claim(
        "Long burns are at least two orders of magnitude more accurate than impulses spread out",
        min(ratios) >= 100,
        "The ratio is "
        + ", ".join(f"{ratio:.0f} for {s}" for s, ratio in zip(schemes, ratios, strict=True))
        + ".",
    )


def _in_plane(found: Examples) -> list[Item]:
    long = {scheme: found[scheme, "extended"] for scheme in IN_PLANE}
    pairs = {f"T-T, {kind}": found["T-T", kind] for kind in ("extended", "impulsive")}
    s, left = long["T-T-T"].schemes, abs(long["R-R"].errors[-1, 0])
    peaks = [np.abs(long[scheme].accelerations[:, 0]).max() for scheme in ("R-R", "RT-RT")]
    steady = Claim("R-R does not change da", abs(left - 1) <= ARRIVED, f"{left:.2%} is left to do.")
    return [
        Item(
            "Tables 1 to 3",
            "The in-plane example's duration, and the change that it needs",
            printed_row(
                ["Duration (min)", *(f"Change in {element} (km)" for element in ELEMENTS[:4])],
                "528.6 -0.03 2.2 0.0394 0.11968",
                [s.duration / 60, *s.needed[:4] / 1e3],
            ),
        ),
        Item(
            "Figs. 3 and 5",
            "The errors over time and the paths of the long burns, flown as two orbits under J2",
            claims=[_arrives(long), steady],
            images=[plots.errors(long), plots.trajectories(long)],
        ),
        Item(
            "Fig. 4",
            "The error functions of T-T",
            claims=[_guess_leads_to_a_root(name, one) for name, one in pairs.items()],
            images=[plots.pair_maps(pairs)],
            departures="The error is drawn in metres. Our root finder is not Matlab's, so its 14 "
            "iterations are not compared.",
        ),
        Item(
            "Fig. 6",
            "The thrust of the long burns",
            printed_row(
                [f"{scheme}, greatest radial thrust (km/s²)" for scheme in ("R-R", "RT-RT")]
                + [f"T-T-T, thrust of burn {k} (km/s²)" for k in (1, 2, 3)],
                "2.62e-7 0.93e-7 1.047e-8 -3.88e-8 1.791e-8",
                [*peaks, *long["T-T-T"].accelerations[:, 1]],
            ),
            images=[plots.thrusts(long)],
        ),
        _costs("Table 4", "The costs of long burns", found, "extended"),
        _costs("Table 5", "The costs of impulses", found, "impulsive"),
        _errors(
            "Table 6",
            "The final errors of long burns, and of impulses that are spread over the same arcs",
            found,
            [(scheme, kind) for kind in ("extended", "impulsive") for scheme in IN_PLANE],
        ),
        Item(
            "Section 4.1",
            "What the paper concludes from Tables 4 to 6",
            claims=[*_rankings(found), _accuracy(found, IN_PLANE)],
        ),
    ]


def _guess_leads_to_a_root(name: str, one: Example) -> Claim:
    root = one.schemes.perturbed(one.burns.middles)
    return Claim(
        f"{name}: the guess {TT_GUESS} leads to a root in the same half orbits",
        one.miss.ratio <= 1 and np.abs(root - TT_GUESS).max() < np.pi / 2,
        f"The root is ({root[0]:.4f}, {root[1]:.4f}). When it is flown, at worst {one.miss}.",
    )


def _rankings(found: Examples) -> list[Claim]:
    long, short = costs = np.array(
        [[found[s, kind].burns.cost() for s in IN_PLANE] for kind in ("extended", "impulsive")]
    )
    ratios = ", ".join(f"{s} {r:.3g}" for s, r in zip(IN_PLANE, long / short, strict=True))
    dearest, cheapest = ([IN_PLANE[k] for k in ks] for ks in (costs.argmax(1), costs.argmin(1)))
    return [
        Claim(
            "Long burns cost more than impulses, but for R-R",
            bool((long > short)[1:].all()),
            f"The ratios are {ratios}.",
        ),
        Claim(
            "R-R costs most and T-T-T least, with either kind of burn",
            set(dearest) == {"R-R"} and set(cheapest) == {"T-T-T"},
            f"The dearest are {' and '.join(dearest)}, and the cheapest {' and '.join(cheapest)}.",
        ),
    ]


def _on_off(found: Examples) -> list[Item]:
    one, like = found["T-T-T", "on-off"], found["T-T-T", "extended"]
    s, limit = one.schemes, one.case.max_acceleration_m_s2 or 0.0
    halves, thirds = s.beta * one.burns.halves, np.linspace(0, s.last, 2000)
    _, errors, is_feasible = s.on_off_errors(limit, like.burns, thirds)
    feasible, signs = thirds[is_feasible], np.sign(errors[is_feasible, 1])
    both = {"T-T-T": like, "T-T-T, on/off": one}
    return [
        Item(
            "Fig. 7",
            "The error function of the on/off burns",
            [Printed("The third half length of least error (rad)", "1.605", halves[2])],
            [
                Claim(
                    "The error has opposite signs at the ends of the feasible lengths",
                    signs[0] != signs[-1],
                    f"They run from {feasible[0]:.2f} to {feasible[-1]:.2f} rad. "
                    f"Changes of sign between: {np.count_nonzero(np.diff(signs))}.",
                )
            ],
            [plots.on_off_error(thirds, errors[:, 1], is_feasible, halves[2])],
            "The error is drawn in metres. Our root finder is not Matlab's, so its 6 iterations "
            "are not compared.",
        ),
        Item(
            "Figs. 8 and 9",
            "The on/off burns: their lengths, their cost and their path",
            [
                *printed_row(
                    [f"Half length of burn {k} (rad)" for k in (1, 2, 3)]
                    + [f"Length of burn {k} (min)" for k in (1, 2, 3)],
                    "0.737 2.552 1.605 20.71 71.77 45.14",
                    [*halves, *one.burns.halves / s.w / 30],
                ),
                Printed("Total (m/s)", "0.412", one.burns.cost(), rival=(one.name, "cost")),
            ],
            [arrival("The plan reaches its target", [one])],
            [plots.thrusts(both), plots.trajectories(both)],
        ),
        _errors("Table 7", "The final errors of the on/off burns", found, [("T-T-T", "on-off")]),
    ]


def _out_of_plane(found: Examples) -> list[Item]:
    keys = [("N", "extended"), ("N", "impulsive")]
    (long, short), s = (found[key] for key in keys), found[keys[0]].schemes
    shown, whole_arc = {"N": long}, "1.5π is read as the whole arc, which the 70.05 minutes imply."
    return [
        Item(
            "Tables 8 and 9",
            "The out-of-plane example's durations, and the change that it needs",
            printed_row(
                ["Duration (min)", "Burn (min)", "Change in dix (m)", "Change in diy (m)"],
                "560.4 70.05 35 49.9",
                [s.duration / 60, long.burns.halves[0] / s.w / 30, *s.needed[4:]],
            ),
            departures=whole_arc,
        ),
        Item(
            "Figs. 10 and 11",
            "The normal burn: its thrust, its errors over time and its path",
            [Printed("Thrust (km/s²)", "-5.368e-8", long.accelerations[0, 2])],
            [_arrives(shown)],
            [plots.errors(shown), plots.thrusts(shown), plots.trajectories(shown, across=2)],
            whole_arc,
        ),
        Item(
            "Section 4.2",
            "The costs of the normal burn",
            [
                Printed(f"{label}, size (m/s)", text, one.burns.cost(), rival=(one.name, "cost"))
                for label, text, one in (
                    ("Long burn", "2.2563e-1", long),
                    ("Impulse", "6.7801e-2", short),
                )
            ],
            [arrival("Each plan reaches its target", [long, short]), _accuracy(found, ("N",))],
            departures=whole_arc,
        ),
        _errors("Table 10", "The final errors of the normal burn", found, keys),
    ]
