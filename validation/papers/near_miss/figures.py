"""The near-miss paper's Tables 1 and 2."""

from __future__ import annotations

import numpy as np

from problems.catalogue import shipped_case
from problems.near_miss.case import NearMissCase
from transcription.options import Options
from transcription.solve.search.solver import Solver
from validation.papers import Printed, last_digit
from validation.papers.near_miss.method import USUAL_BETA
from validation.papers.near_miss.shootings import Shootings

# β, the final α, and the least separation, fuel, greatest thrust and J as they are printed.
TABLES = {
    "Table 1": [
        (1.04, 0.571, "1 0.998 0.1376 0.0343"),
        (1.02, 2.7, "0.99924 0.966 0.1382"),
        (1.01, 8.6, "0.99719 0.947 0.1381"),
        (1.08, 0.111, "1 1.05 0.1353 0.0378"),
        (1.16, 0.021, "1 1.15 0.1305 0.0452"),
        (1.32, 0.0033, "1 1.21 0.1389 0.0589"),
    ],
    "Table 2": [
        (1.04, 0.7539, "1 0.970 0.1827 0.0365"),
        (1.08, 0.134, "1 1.01 0.1863 0.0406"),
        (1.16, 0.025, "1 1.08 0.1889 0.0493"),
        (1.32, 0.0066, "1 1.32 0.1955 0.0066"),
    ],
}


def printed_figures() -> list[Printed]:
    """The sequence leads to Table 2's way round. Table 1's is started from a direct solution.

    The paper came upon that one where its single shots diverged, which ours do not.
    """
    case = shipped_case("near-miss-penalty", NearMissCase)
    shootings, figures = Shootings(case), []
    other = case.optimise(Solver(Options()))
    alpha = TABLES["Table 1"][0][1]
    firsts = (
        shootings.search(alpha, USUAL_BETA, shootings.points_of(other)),
        shootings.sequence(USUAL_BETA, -1, alpha),
    )
    for (table, rows), first in zip(TABLES.items(), firsts, strict=True):
        latest = first
        for beta, alpha, text in rows:
            known = first if latest is None or latest.beta < USUAL_BETA < beta else latest
            latest = known and shootings.continued(known, alpha, beta)
            ours = (
                (latest.least_separation, latest.fuel, latest.max_u, latest.cost)
                if latest
                else [np.nan] * 4
            )
            for name, printed, value in zip(
                ("least separation", "fuel", "greatest thrust", "J"),
                text.split(),
                ours,
                strict=False,
            ):
                # An independent solution of the same rows leaves these remainders too.
                tolerance = {
                    "least separation": 1e-4,
                    "fuel": 0.004 * float(printed),
                    "greatest thrust": 3.5e-4,
                }.get(name, last_digit(printed))
                note = "The printed J repeats this row's α." * (float(printed) == alpha)
                rival = (
                    ("near-miss-fuel", "findings.scaled.fuel")
                    if name == "fuel" and text[0] == "1"
                    else None
                )
                note += "Ours is the least fuel with u ≤ 0.2." * bool(rival)
                figures.append(
                    Printed(
                        f"{table}, β = {beta}: {name}",
                        float(printed),
                        value,
                        tolerance,
                        note,
                        rival,
                    )
                )
    return figures
