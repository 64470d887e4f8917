"""The command line. It imports the mathematics only once a command runs."""

import os
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from covector._packages import require_unshadowed_packages
from covector._terminal import printable

app = typer.Typer(
    help="Solve optimal control problems, and prove the answers.",
    epilog="Exit codes: 0 solved or confirmed, 1 not so, 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

CaseName = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A shipped case, a TOML case file, or a Python file that defines `problem`.",
    ),
]
METHODS = "radau, lobatto, gauss, shooting, trapezoid, hermite-simpson or indirect"
Method = Annotated[str, typer.Option(help=f"{METHODS}.")]
Solver = Annotated[str, typer.Option(help="ipopt, pyomo or cyipopt.")]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help=(
            "Set a case's key (hardware.thrust_n=0.02), a parameter, or an option (tolerance=1e-8)."
        ),
    ),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the result, tables and plots here.")
]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print one JSON document in place of the summary.")
]
Workers = Annotated[int | None, typer.Option(help="Processes; by default one for each core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the cluster of this Dask scheduler.")
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]


@app.command()
def solve(
    case: CaseName,
    method: Method = "radau",
    solver: Solver = "ipopt",
    changes: Changes = None,
    out: Out = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    ccsds: Annotated[
        bool, typer.Option("--ccsds", help="Also write an OEM and an OPM for each spacecraft.")
    ] = False,
) -> None:
    """Solve a case, and fly the answer through an independent integrator."""
    from covector._commands import Job

    raise typer.Exit(Job(case, method, solver, changes or [], out, as_json, quiet).solve(ccsds))


@app.command()
def check(
    case: CaseName,
    method: Method = "radau",
    solver: Solver = "ipopt",
    changes: Changes = None,
    out: Out = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    paper: Annotated[
        bool, typer.Option(help="Also run the paper's own method, from a cold start.")
    ] = True,
) -> None:
    """Solve a case, then cross-check it against the indirect solution."""
    from covector._commands import Job

    raise typer.Exit(
        Job(case, method, solver, changes or [], out, as_json, quiet).solve(
            checks=True, with_paper=paper
        )
    )


@app.command()
def compare(
    case: CaseName,
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help=f"Of {METHODS}. By default, the first and the last three."
        ),
    ] = None,
    tolerances: Annotated[
        str | None, typer.Option(metavar="A,B", help="By default, 1e-4,1e-6,1e-8.")
    ] = None,
    starts: Annotated[int, typer.Option(help="Random starts, the same for each method.")] = 10,
    seed: Annotated[int, typer.Option(help="The starts depend on this alone.")] = 0,
    reference: Annotated[
        float | None, typer.Option(metavar="COST", help="The exact cost, if it is known.")
    ] = None,
    solver: Solver = "ipopt",
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> None:
    """Compare methods on a case: error, time, nodes, and convergence from poor starts."""
    from covector._commands import Job

    job = Job(case, None, solver, changes or [], out, as_json, quiet)
    study = {"starts": starts, "seed": seed, "reference": reference}
    raise typer.Exit(
        job.compare(methods, tolerances, workers=workers, scheduler=scheduler, **study)
    )


@app.command()
def conditions(
    case: CaseName,
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX in place of text.")] = False,
    changes: Changes = None,
) -> None:
    """Print Pontryagin's conditions for a case, in its own names. Nothing is solved."""
    from covector._commands import Job

    Job(case, None, "ipopt", changes or [], None, False, True).conditions(latex)


@app.command()
def report(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Write index.html, report.json and the tables here.")
    ],
    cases: Annotated[
        list[str] | None, typer.Argument(metavar="[CASE...]", help="By default, all five papers.")
    ] = None,
    method: Method = "radau",
    solver: Solver = "ipopt",
    flights: Annotated[
        bool, typer.Option("--flights", help="Add the papers' simulations, which take minutes.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> None:
    """Solve and cross-check cases, and write a validation report."""
    from covector._commands import write_report
    from transcription.solve.parallel import Pool

    raise typer.Exit(
        write_report(
            cases or [],
            out,
            {"method": method.lower(), "solver": solver.lower()},
            Pool(workers, scheduler),
            flights,
            as_json,
            quiet,
        )
    )


@app.command()
def fly(
    case: CaseName,
    runs: Annotated[int, typer.Option(help="Flights, each with its own errors.")] = 22,
    seed: Annotated[int, typer.Option(help="The results depend on this alone.")] = 0,
    interval: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Between the closed loop's solves.")
    ] = None,
    errors: Annotated[
        bool, typer.Option(help="Without them, a flight shows the model error.")
    ] = True,
    method: Method = "radau",
    solver: Solver = "ipopt",
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> None:
    """Fly a case's plan in a truth model with errors, in open and closed loop."""
    from covector._commands import Job
    from transcription.solve.parallel import Pool
    from validation.simulation.campaign import Campaign

    job = Job(case, method, solver, changes or [], out, as_json, quiet)
    raise typer.Exit(job.fly(Campaign(runs, seed, interval, errors), Pool(workers, scheduler)))


@app.command()
def keep(
    case: CaseName,
    days: Annotated[float, typer.Option(help="The length of the mission.")] = 365.0,
    planner: Annotated[
        str, typer.Option(help="nlp, or the impulsive paper's algorithm-1.")
    ] = "nlp",
    disposal: Annotated[bool, typer.Option(help="Let modules shed mass, as the case says.")] = True,
    method: Method = "radau",
    solver: Solver = "ipopt",
    changes: Changes = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Write the results here, and resume a run that was cut off."
        ),
    ] = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> None:
    """Keep a cluster together over a mission."""
    from covector._commands import Job

    job = Job(case, method, solver, changes or [], out, as_json, quiet)
    raise typer.Exit(job.keep(days, planner.lower(), disposal))


@app.command()
def cases(
    name: Annotated[str | None, typer.Argument(help="The case to print.")] = None,
    as_json: AsJson = False,
    schema: Annotated[
        bool, typer.Option("--schema", help="Print the JSON Schema of case files, for editors.")
    ] = False,
) -> None:
    """List the shipped cases, or print one to copy and edit."""
    from covector._commands import show_cases, show_schema

    if schema:
        show_schema()
    else:
        show_cases(name, as_json)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        import covector

        print(f"covector {covector.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    # The matrices are too small to gain from threads, which would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warnings.showwarning = _show_warning
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        require_unshadowed_packages()
    except ImportError as error:
        _refuse(error)
    from transcription.errors import InputError

    try:
        app(prog_name="covector")
    except InputError as error:
        _refuse(error)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {printable(str(message))}", file=sys.stderr)


def _refuse(error: Exception) -> None:
    for line in str(error).splitlines():
        print(f"error: {printable(line)}", file=sys.stderr)
    if "--json" in sys.argv:
        import json

        print(json.dumps({"error": str(error)}))
    sys.exit(2)
