"""A solution as a figure, and as a table in a notebook."""

from __future__ import annotations

import io
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from transcription.results.record import Quantity, Record, Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_PANELS = 8


def new_figure(
    rows: int, columns: int = 1, width: float = 7.5, height: float = 1.7, **sharing: Any
) -> tuple[Figure, Any]:
    """A figure that needs no window, with its axes as a grid."""
    from matplotlib.figure import Figure

    figure = Figure((width, 0.6 + rows * height), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **sharing)
    for axes in grid.flat:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, grid


def as_text(label: str) -> str:
    """A user's name must not be read as mathematics, or as a label that a legend hides."""
    return ("\u200b" if label.startswith("_") else "") + label.replace("$", r"\$")


def png_of(figure: Figure, dpi: int = 120) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def draw(axes: Axes, series: Series, label: str = "", **style: Any) -> None:
    times, values = series.sampled(13)
    for i, row in enumerate(values.T):
        axes.plot(times, row, label=as_text(f"{label}[{i}]" if series.size > 1 else label), **style)


def figure_of(solution: Record) -> Figure:
    """A column each for states, controls and costates, with a panel for each name."""
    titles: dict[Quantity, str] = {
        "states": "States",
        "controls": "Controls",
        "costates": "Costates",
    }
    phases = list(solution.phases.values())
    names = {
        q: list(dict.fromkeys(n for phase in phases for n in phase.series[q]))[:MAX_PANELS]
        for q in titles
    }
    shown = [quantity for quantity in titles if names[quantity]]
    figure, grid = new_figure(
        max(map(len, names.values())), len(shown), 3.6 * len(shown), 1.5, sharex=True
    )
    for panels, quantity in zip(grid.T, shown, strict=True):
        panels[0].set_title(titles[quantity])
        for axes, name in zip(panels, names[quantity], strict=False):
            found = {
                phase: record.series[quantity][name]
                for phase, record in solution.phases.items()
                if name in record.series[quantity]
            }
            for phase, series in found.items():
                draw(axes, series, phase if len(phases) > 1 else name)
            axes.set_ylabel(as_text(name))
            hide_rounding(axes)
            if 1 < len(axes.lines) <= 6:
                axes.legend(fontsize="x-small", frameon=False)
        for axes in panels[len(names[quantity]) :]:
            axes.set_visible(False)
        last = panels[len(names[quantity]) - 1]
        last.set_xlabel("time")
        last.tick_params(labelbottom=True)
    figure.suptitle(f"{solution.status}, cost {solution.cost:.10g}")
    return figure


def hide_rounding(axes: Axes) -> None:
    """A constant should look like one."""
    low, high = axes.get_ylim()
    if high - low < 1e-4 * max(abs(low), abs(high)):
        axes.set_ylim(low - 0.1 * abs(low), low + 0.1 * abs(low))


def local_optima_of(solution: Record) -> str:
    """Their costs; nothing if only one was met."""
    return ", ".join(
        f"{optimum['cost']:.10g}" if optimum["is_solved"] else f"about {optimum['cost']:.4g}"
        for optimum in solution.findings.get("local_optima", [])
    )


def html_of(solution: Record) -> str:
    rows = {
        "Status": solution.status,
        "Reason": solution.reason,
        "Cost": f"{solution.cost:.10g}",
        "Duration": f"{solution.duration:.10g}",
    }
    if solution.gap:
        rows["Gap to the relaxed cost"] = f"{solution.gap:.2g}"
    rows["Local optima met"] = local_optima_of(solution)
    rows |= {
        name: np.array2string(np.asarray(value), precision=8)
        for name, value in solution.parameters.items()
    }
    for phase, record in solution.phases.items():
        for name in record.series["controls"]:
            label = f"{name} switches" + (f" in {phase}" if len(solution.phases) > 1 else "")
            rows[label] = ", ".join(f"{time:.9g}" for time in record.switch_times[name])
    rows["Worst miss in the re-flight"] = str(solution.misses[0]) if solution.misses else ""
    rows["Method"] = f"{solution.settings['method']}, {solution.iterations} iterations"
    rows["Warnings"] = "; ".join(solution.warnings)
    cells = (
        f'<tr><th>{escape(key)}</th><td style="text-align:left">{escape(value)}</td></tr>'
        for key, value in rows.items()
        if value
    )
    return f"<table>{''.join(cells)}</table>"
