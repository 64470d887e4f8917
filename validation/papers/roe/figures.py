"""The relative-element paper's Tables 4 to 6 and 10."""

from __future__ import annotations

from problems.catalogue import shipped_case
from problems.roe.case import RoeCase
from problems.roe.keys import ELEMENTS
from validation.papers import Printed, last_digit
from validation.papers.roe.method import ARCS_DEG, burns_of
from validation.papers.roe.schemes import Schemes

# Radial burns, then along-track ones, then the total, in m/s and to the digits printed.
COSTS = {
    ("Table 4", "R-R", "extended"): "-0.261 -1.04 1.30",
    ("Table 4", "RT-RT", "extended"): "0.175 0.369 -0.0849 0.0671 0.696",
    ("Table 4", "T-T", "extended"): "-0.117 0.0992 0.216",
    ("Table 4", "T-T-T", "extended"): "0.0138 -0.103 0.0710 0.187",
    ("Table 5", "R-R", "impulsive"): "-0.577 -0.726 1.30",
    ("Table 5", "RT-RT", "impulsive"): "-0.00337 -0.00337 -0.0462 0.0284 0.0813",
    ("Table 5", "T-T", "impulsive"): "-0.105 0.0869 0.192",
    ("Table 5", "T-T-T", "impulsive"): "-0.0181 -0.0281 0.0284 0.0746",
    ("Section 4.1.1", "T-T-T", "on-off"): "0.412",
    ("Section 4.2", "N", "extended"): "0.22563",
    ("Section 4.2", "N", "impulsive"): "0.067801",
}
# The relative errors of impulses that are flown as long burns, in the two elements that suffer.
ERRORS = {
    "R-R": (2.00, 1.99),
    "RT-RT": (0.464, 0.492),
    "T-T": (0.747, 0.554),
    "T-T-T": (0.423, 0.425),
    "N": (0.700, 0.700),
}


def printed_figures() -> list[Printed]:
    figures = []
    for (where, scheme, kind), text in COSTS.items():
        name = f"roe-{scheme.replace('-', '').lower()}-{kind}"
        case = shipped_case(name, RoeCase)
        schemes = Schemes(case, case.spacecraft[0])
        burns, (*parts, total) = burns_of(schemes, case), text.split()
        ours = [
            (f"{axis}{k + 1}", value)
            for axis, row in zip("RTN", burns.totals.T, strict=True)
            for k, value in enumerate(row)
            if row.any()
        ]
        label = f"{where}: {scheme} {kind}"
        figures += [
            Printed(f"{label}, burn {burn} (m/s)", float(part), value, last_digit(part))
            for part, (burn, value) in zip(parts, ours, strict=False)
        ]
        figures.append(
            Printed(
                f"{label}, total (m/s)",
                float(total),
                burns.cost,
                last_digit(total),
                rival=(name, "cost"),
            )
        )
        if kind == "impulsive":
            errors, first = (
                schemes.errors_when_spread(burns, schemes.solved(scheme, ARCS_DEG[scheme])),
                4 if scheme == "N" else 2,
            )
            figures += [
                Printed(
                    f"Table {10 if scheme == 'N' else 6}: {scheme} impulses flown as long "
                    f"burns, relative error in {ELEMENTS[k]}",
                    printed,
                    errors[k],
                    0.01 * printed,
                )
                for k, printed in enumerate(ERRORS[scheme], first)
            ]
    return figures
