"""The items of the paper's section 2: its nonlinear model, and the linear one made from it."""

from __future__ import annotations

import casadi as ca
import numpy as np

from problems.plans.entries import Entry
from problems.roe.case import RoeCase
from problems.roe.dynamics import input_matrix, plant_matrix
from problems.roe.flight import paths_of
from problems.roe.keys import ELEMENTS, Start
from problems.roe.responses import Responses
from transcription.numerics.symbolic import Array
from validation.papers.evidence import Claim, Item
from validation.papers.roe import closed_forms, nonlinear
from validation.papers.roe.examples import Example, Examples
from validation.papers.roe.osculating import simulate
from validation.papers.roe.schemes import Schemes

# A chief, a start in metres and a thrust in m/s² for which no term of the equations vanishes.
CHIEF = {
    "a_km": 9000.0,
    "e": 0.2,
    "i_deg": 50.0,
    "argp_deg": 30.0,
    "argument_of_latitude_deg": 70.0,
}
START, THRUST = np.array([300.0, -9000, 2000, -1000, 1500, 700]), np.array([2e-4, -1e-4, 3e-4])
ORBITS = 1.3


def model_items(examples: Examples) -> list[Item]:
    case = examples["T-T-T", "extended"].case
    case = case.model_copy(update={"orbits": (ORBITS, ORBITS)})
    eccentric = case.model_copy(update={"chief": case.chief.model_copy(update=CHIEF)})
    circular = case.model_copy(update={"chief": case.chief.model_copy(update=CHIEF | {"e": 0.0})})
    extended = [one for (_, kind), one in examples.items() if kind != "impulsive"]
    return [_nonlinear(eccentric), _linear(eccentric, extended), _solution(circular)]


def agreement(label: str, ours: Array, wanted: Array, tolerance: float = 1e-8) -> Claim:
    """Each entry against its own size, so that a small term cannot hide behind a large one."""
    sizes = np.maximum(np.abs(wanted), 1e-6 * np.abs(wanted).max())
    gap = float((np.abs(ours - wanted) / sizes).max())
    return Claim(label, gap <= tolerance, f"The greatest relative difference is {gap:.2g}.")


def _nonlinear(case: RoeCase) -> Item:
    spherical = case.model_copy(update={"earth": case.earth.model_copy(update={"j2": 0.0})})
    entry, chief = _steady_plan(spherical, 1.0), ca.DM(nonlinear.chief_elements(case))
    gauss = (nonlinear.to_relative(chief) @ nonlinear.gauss_matrix(case.earth, chief)).full()
    printed = gauss[[0, 1, 2, 3, 5, 4]]
    printed[1, 1] *= -1
    return Item(
        "Eqs. 1 to 8, Appendix A",
        "The nonlinear equations of the mean relative elements",
        claims=[
            agreement(
                "Corrected, and without J2, eq. 7 ends where two inertial orbits do, at e = 0.2",
                nonlinear.final_elements(spherical, START, entry),
                simulate(spherical, START, entry).elements[-1],
                1e-6,
            ),
            agreement("Appendix A as printed is that corrected matrix", printed, gauss),
        ],
        departures="Eq. 2 takes the deputy's own η. The signs of γ22 and γ23 are reversed, and the "
        "sine and cosine of γ53 and γ63 are exchanged.",
    )


def _linear(case: RoeCase, extended: list[Example]) -> Item:
    time, relative, push = case.duration[1], ca.SX.sym("relative", 6), ca.SX.sym("push", 3)
    both = ca.vertcat(relative, push)
    slopes = ca.jacobian(nonlinear.relative_rates(case)(time, relative, push), both)
    plant, inputs = np.hsplit(ca.Function("slopes", [both], [slopes])(0).full(), [6])
    ours = [ca.evalf(matrix(case, time)).full() for matrix in (plant_matrix, input_matrix)]
    printed = ours[1].copy()
    printed[1, 1] *= -1
    whole, half = (_gap(case, size * START, _steady_plan(case, size)) for size in (1.0, 0.5))
    worst = max(
        _gap(one.case, one.case.spacecraft[0].start, one.schemes.entry(one.burns))
        for one in extended
    )
    return Item(
        "Eqs. 9 to 13",
        "The linear model, tested by the nonlinear eq. 7",
        claims=[
            agreement("Eq. 10 is the derivative of eq. 7, at e = 0.2", ours[0], plant),
            agreement("Eq. 11 as printed is that in the thrust", printed, inputs),
            agreement("Eq. 11 is, with the sign of its entry (2, 2) reversed", ours[1], inputs),
            Claim(
                "What the linear model leaves out is of the second order",
                abs(whole / half - 4) < 0.1,
                f"A flight by eq. 7 ends {whole:.4g} m from the linear one, and {half:.4g} m with "
                "the start and the thrust halved. The paper's own long burns end within "
                f"{worst:.2g} m.",
            ),
        ],
    )


def _solution(case: RoeCase) -> Item:
    responses = Responses(case, case.duration[1])
    schemes = Schemes(case, case.spacecraft[0], responses)
    return Item(
        "Eqs. 14 to 22",
        "The transition and convolution matrices for a circular chief",
        claims=[
            agreement(
                "Eq. 16 is what integration gives",
                closed_forms.transition(case, schemes),
                responses.transition,
            ),
            agreement(
                "Eqs. 20 and 21 are what quadrature gives",
                closed_forms.convolution(case, schemes),
                responses.steady(case.duration[1]),
                1e-6,
            ),
        ],
        departures="The barred terms in rows 3 and 4 of eq. 20 are read as eq. 21's integrals.",
    )


def _steady_plan(case: RoeCase, size: float) -> Entry:
    rows = [(size * THRUST).tolist()] * 2
    return {"name": "deputy", "time": [0.0, case.duration[1]], "acceleration": rows, "impulses": []}


def _gap(case: RoeCase, start: Array, entry: Entry) -> float:
    """The greatest in any element between the two models, at the end and in metres."""
    start_m = Start(**dict(zip(ELEMENTS, start.tolist(), strict=True)))
    deputy = case.spacecraft[0].model_copy(update={"start_m": start_m})
    moved = case.model_copy(update={"spacecraft": [deputy]})
    linear = paths_of(moved, [entry], np.array(entry["time"][-1:]))[0, 0]
    return float(np.abs(nonlinear.final_elements(case, start, entry) - linear).max())
