"""A comparison's figures. Each method has its own marker, so that they can be printed in grey."""

from __future__ import annotations

import io
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from transcription.options import INDIRECT, METHODS
from transcription.results.display import new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#56B4E9", "#CC79A7", "#E69F00", "#D55E00", "#009E73", "#000000")
_MARKERS = "ov<>s^D"
ROUNDING = 1e-16


def figure_of(
    rows: Sequence[Mapping[str, Any]],
    is_relative: bool,
    counts: tuple[Mapping[str, int], int] | None,
) -> Figure:
    """With ``counts``, the starts that converged and the number tried, there is a third panel."""
    figure, ((by_time, by_nodes, *others),) = new_figure(
        1, 2 + bool(counts), 9.5 if counts else 6.5, 2.5
    )
    by_nodes.sharey(by_time)
    by_nodes.tick_params(labelleft=False)
    for axes, key, label in ((by_time, "seconds", "CPU time (s)"), (by_nodes, "nodes", "nodes")):
        _draw_errors(axes, rows, key)
        axes.set_xlabel(label)
    by_time.set_ylabel(f"{'relative' if is_relative else 'absolute'} error of the cost")
    if any(row["status"] == "inaccurate" for row in rows):
        by_time.plot([], [], "o", color="grey", markerfacecolor="white", label="tolerance not met")
    handles, labels = by_time.get_legend_handles_labels()
    columns = len(labels) if counts and len(labels) <= 6 else 4 if len(labels) != 5 else 3
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, frameon=False)
    if counts:
        _draw_counts(others[0], *counts)
    return figure


def convergence_figure(converged: Mapping[str, int], starts: int) -> Figure:
    figure, ((axes,),) = new_figure(1, 1, 4.0, 0.3 * len(converged) + 0.2)
    _draw_counts(axes, converged, starts)
    return figure


def pdf_of(figure: Figure) -> bytes:
    from matplotlib import rc_context

    buffer = io.BytesIO()
    with rc_context({"pdf.fonttype": 42}):  # Publishers refuse the default, Type 3.
        figure.savefig(buffer, format="pdf", metadata={"CreationDate": None})
    return buffer.getvalue()


def _style(method: str) -> dict[str, Any]:
    k = METHODS.index(method) % len(_COLOURS)
    style = {"color": _COLOURS[k], "marker": _MARKERS[k], "markersize": 6}
    # On the same mesh the two roads have the same error, so one must show through the other.
    return style | ({"linestyle": "--", "markersize": 3} if method == INDIRECT else {})


def _draw_errors(axes: Axes, rows: Sequence[Mapping[str, Any]], key: str) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    def draw(chosen: list[Mapping[str, Any]], **style: Any) -> None:
        errors = [max(row["error"], ROUNDING) for row in chosen]
        axes.plot([row[key] for row in chosen], errors, linewidth=1.2, **style)

    drawn = [row for row in rows if math.isfinite(row["error"]) and row[key] > 0]
    drawn.sort(key=lambda row: -row["tolerance"])
    for method in dict.fromkeys(row["method"] for row in rows):
        own = [row for row in drawn if row["method"] == method]
        draw(own, label=method if own else f"{method} (no answer)", **_style(method))
        unmet = [row for row in own if row["status"] != "solved"]
        draw(unmet, **_style(method) | {"linestyle": "none", "markerfacecolor": "white"})
    if drawn:
        axes.set(xscale="log", yscale="log")
        low, high = axes.get_xlim()
        steps = (1,) if high > 300 * low else (1, 3) if high > 30 * low else (1, 2, 5)
        axes.xaxis.set_major_locator(LogLocator(subs=steps))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())


def _draw_counts(axes: Axes, converged: Mapping[str, int], starts: int) -> None:
    from matplotlib.ticker import MaxNLocator

    colours = [_style(method)["color"] for method in converged]
    axes.bar_label(
        axes.barh(list(converged), list(converged.values()), 0.6, color=colours), padding=3
    )
    axes.set(xlim=(0, max(starts, 1)), xlabel=f"converged, of {starts} random starts")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.invert_yaxis()
    axes.set_axisbelow(True)
    axes.grid(False, axis="y")
