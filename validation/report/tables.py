"""A report's tables, for the page, for CSV and for LaTeX."""

from __future__ import annotations

import math
from typing import Any

from validation.papers import excess, outcome_of
from validation.papers.evidence import NOT_RUN
from validation.report.items import STATES
from validation.table import Table


def outcome(case: dict[str, Any]) -> str:
    return str(case["check"]["verdict"] if case["status"] == "solved" else case["status"])


def summary_table(cases: list[dict[str, Any]]) -> Table:
    rows = []
    for case in cases:
        check, miss = case["check"], case.get("miss")
        share = miss["amount"] / miss["allowed"] if miss else None
        rows.append(
            [
                case["name"],
                case.get("cost"),
                check.get("indirect_cost"),
                case["unit"],
                check.get("cost_gap"),
                share,
                outcome(case),
            ]
        )
    headings = [
        "Case",
        "Direct cost",
        "Indirect cost",
        "Unit",
        "Gap",
        "Re-flight miss / limit",
        "Verdict",
    ]
    return Table(headings, rows, {1: ".10g", 2: ".10g", 4: ".1e", 5: ".1e"})


def counts_table(counts: dict[str, dict[str, int]], titles: dict[str, str]) -> Table:
    rows: list[list[Any]] = [
        [titles[kind], sum(count.values()), *count.values()] for kind, count in counts.items()
    ]
    if len(rows) > 1:
        rows.append(["All", *map(sum, list(zip(*rows, strict=True))[1:])])
    headings = ["Paper", "Items", *(state.capitalize() for state in STATES)]
    return Table(headings, rows, dict.fromkeys(range(1, len(headings)), "d"))


def items_table(items: list[dict[str, Any]]) -> Table:
    rows = [
        [item["where"], item["what"], item["state"], finding(item), item["departures"]]
        for item in items
    ]
    return Table(["Where", "What", "State", "Finding", "Unlike the paper"], rows, {})


def finding(item: dict[str, Any]) -> str:
    """An item's evidence in brief: how much agrees, and the worst of what does not."""
    if item["state"] == NOT_RUN:
        return "It needs --flights."
    numbers, claims, parts = item["numbers"], item["claims"], [item["obstacle"]]
    off = [number for number in numbers if not number["is_reproduced"]]
    if numbers:
        parts.append(f"Printed numbers equal: {len(numbers) - len(off)} of {len(numbers)}.")
    if off:
        worst = max(off, key=_relative_difference)
        ours = _ours(worst) + (f" ({_difference(worst)})" if _difference(worst) else "")
        parts.append(
            f"{'Furthest off: ' * (len(off) > 1)}“{worst['label']}” is {ours} for {worst['text']}."
        )
    if improved := sum(number["is_improved"] for number in numbers):
        parts.append(f"Improved on: {improved}.")
    if claims:
        held = sum(claim["holds"] for claim in claims)
        parts.append(f"Statements that hold: {held} of {len(claims)}.")
    parts += [
        f"Not so: “{claim['label'].rstrip('.')}” ({claim['found'].rstrip('.')})."
        for claim in claims
        if not claim["holds"]
    ]
    return " ".join(filter(None, parts))


def _relative_difference(number: dict[str, Any]) -> float:
    share = abs(number["difference"]) / max(abs(number["printed"]), number["tolerance"])
    return float(share) if math.isfinite(share) else math.inf


def _ours(number: dict[str, Any]) -> str:
    """To two more digits than are printed."""
    digits = len(number["text"].lower().partition("e")[0].replace(".", "").lstrip("+-0")) + 2
    return f"{number['ours']:.{digits}g}" if math.isfinite(number["ours"]) else "no solution"


def _difference(number: dict[str, Any]) -> str:
    is_shown = math.isfinite(number["difference"]) and not number["is_reproduced"]
    return f"{number['difference']:+.3g}" if is_shown else ""


def numbers_table(numbers: list[dict[str, Any]]) -> Table:
    """One item's numbers for the page, with the digits as printed and no empty column."""
    columns = {
        "Printed": [number["text"] for number in numbers],
        "Here": [_ours(number) for number in numbers],
        "Difference": [_difference(number) for number in numbers],
        "Our optimum": [
            "" if number["optimum"] is None else f"{number['optimum']:.7g}" for number in numbers
        ],
    }
    figures = {heading: cells for heading, cells in columns.items() if any(cells)}
    words = {
        "Outcome": ["reproduced" if one["is_reproduced"] else "differs" for one in numbers],
        "Beside it": ["improved on" * number["is_improved"] for number in numbers],
        "Note": [number["note"] for number in numbers],
    }
    shown = {"Number": [number["label"] for number in numbers]} | figures
    shown |= {heading: cells for heading, cells in words.items() if any(cells)}
    rows = [list(row) for row in zip(*shown.values(), strict=True)]
    return Table(list(shown), rows, dict.fromkeys(range(1, 1 + len(figures)), ""))


def printed_table(figures: list[dict[str, Any]]) -> Table:
    rows = [
        [
            figure["label"],
            figure["printed"],
            figure["ours"],
            "reproduced" if figure["is_reproduced"] else "not reproduced",
            figure["optimum"],
            "improved on" * figure["is_improved"],
            figure["note"],
            figure["difference"],
            figure["where"],
        ]
        for figure in figures
    ]
    headings = ["Figure", "Printed", "Its method, here", "Outcome", "Our optimum", "Beside it"]
    formats = {1: ".7g", 2: ".7g", 4: ".7g", 7: "+.3g"}
    return Table([*headings, "Note", "Difference", "Where"], rows, formats)


def steps_table(cases: list[dict[str, Any]]) -> Table:
    rows = [
        [
            case["name"],
            step["name"],
            step["cost"],
            excess(step, case["cost"]),
            outcome_of(step),
            step["departures"],
        ]
        for case in cases
        for step in case["check"].get("paper", {}).get("steps", [])
    ]
    headings = ["Case", "Step", "Cost", "Relative to the direct cost"]
    return Table([*headings, "Its plan, flown", "Unlike the paper"], rows, {2: ".9g", 3: "+.1e"})


def case_steps_table(case: dict[str, Any]) -> Table:
    """For the page, where the case is named above it and a departure is spelt out once."""
    table = steps_table([case])
    befores = ["", *(row[-1] for row in table.rows)]
    rows = [
        [*row[1:-1], "As above." if row[-1] and row[-1] == before else row[-1]]
        for row, before in zip(table.rows, befores, strict=False)
    ]
    return Table(table.headings[1:], rows, {k - 1: style for k, style in table.formats.items()})


def methods_table(methods: list[dict[str, Any]]) -> Table:
    rows = [
        [
            method["method"],
            *(method["runs"][-1][key] for key in ("nodes", "error", "seconds")),
            f"{method['converged']} of {method['guesses']}",
        ]
        for method in methods
    ]
    return Table(
        ["Method", "Nodes", "Error", "CPU s", "Optimal from a random guess"],
        rows,
        {1: "d", 2: ".1e", 3: ".3f"},
    )
