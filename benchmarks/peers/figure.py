"""The figure of a record: the least error that each tool had reached by each time."""

from math import ceil, inf

from table import shortfall

from transcription.results.display import new_figure


def _front(runs, floor):
    """The converged runs that no quicker one is as accurate as."""
    points, least = [], inf
    for run in sorted(runs, key=lambda run: run["seconds"]):
        if (error := max(run.get("error", inf), floor)) < least:
            points.append((run["seconds"], least := error))
    return points


def _draw(axes, task, limit):
    failures = []
    for k, (tool, runs) in enumerate(task["runs"].items()):
        points = _front(runs, task["known_to"])
        is_ours = tool == "covector"
        axes.loglog(
            [seconds for seconds, _ in points],
            [error for _, error in points],
            color=f"C{k}",
            label=tool,
            drawstyle="steps-post",
            linewidth=1,
            marker="*" if is_ours else "o",
            markersize=12 if is_ours else 2.5,
            zorder=3 if is_ours else 2,
        )
        if not points:
            failures.append(f"{tool}: {shortfall(runs, max(task['errors']), limit)}")
    axes.text(0.03, 0.03, "\n".join(failures), transform=axes.transAxes, fontsize=7)
    axes.set_ylim(task["known_to"] / 4, 3e-2)


def figure_of(record):
    tasks = record["tasks"]
    columns = min(4, len(tasks) + 1)
    figure, grid = new_figure(ceil((len(tasks) + 1) / columns), columns, 10, 2.4, sharex=True)
    for axes, (name, task) in zip(grid.flat, tasks.items(), strict=False):
        _draw(axes, task, record["limit"])
        axes.set_title(name, fontsize=10)
        axes.tick_params(labelbottom=True, labelsize=8)
    for axes in grid.flat[len(tasks) :]:
        axes.axis("off")
    grid.flat[-1].legend(*grid[0, 0].get_legend_handles_labels(), loc="center", frameon=False)
    figure.supxlabel("CPU s, from the statement to the answer", fontsize=10)
    figure.supylabel("relative error of the cost, down to the reference's own", fontsize=10)
    return figure
