"""A report's tables, for the page, for CSV and for LaTeX."""

from __future__ import annotations

from typing import Any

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
        ]
        for figure in figures
    ]
    return Table(
        ["Figure", "Printed", "Its method, here", "Outcome", "Our optimum", "Beside it", "Note"],
        rows,
        {1: ".7g", 2: ".7g", 4: ".7g"},
    )


def steps_table(cases: list[dict[str, Any]]) -> Table:
    rows = [
        [
            case["name"],
            step["name"],
            step["cost"],
            step["cost"] / case["cost"] - 1 if case["cost"] else None,
        ]
        for case in cases
        for step in case["check"].get("paper", {}).get("steps", [])
    ]
    return Table(
        ["Case", "Step", "Cost", "Relative to the direct cost"], rows, {2: ".9g", 3: "+.1e"}
    )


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
