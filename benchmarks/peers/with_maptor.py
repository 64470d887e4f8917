"""maptor, on even meshes and with its hp refinement."""

import casadi
import maptor
import numpy as np
from search import Mode, NotConverged
from task import FREE, ipopt_options, mathematics, relations

M = mathematics(casadi)


def solve(task, guess, size, mesh_tolerance, tolerance, degree, highest=None, barrier="monotone"):
    problem = maptor.Problem("task")
    phase, (low, high) = problem.set_phase(1), task.duration
    time = phase.time(initial=0.0, final=float(low) if low == high else (low, high))
    x = [
        phase.state(f"x{k}", initial=first, final=last, boundary=None if span == FREE else span)
        for k, (first, last, span) in enumerate(
            zip(task.initial, task.final, task.state_spans, strict=True)
        )
    ]
    u = [phase.control(f"u{k}", boundary=span) for k, span in enumerate(task.control_bounds)]
    p = [problem.parameter(f"p{k}", boundary=span) for k, span in enumerate(task.parameter_bounds)]
    phase.dynamics(dict(zip(x, task.rates(M, time, x, u, p), strict=True)))
    final = [state.final for state in x]
    if path := relations(task.path_rows(M, x, u)):
        phase.path_constraints(*path)
    if task.ends:
        phase.event_constraints(*relations(task.end_rows(M, final)))
    problem.minimize(
        task.objective(final, time.final, lambda: phase.add_integral(task.running_cost(x, u)))
    )
    phase.mesh([degree] * size, np.linspace(-1, 1, size + 1))
    radau = np.polynomial.legendre.legroots([0] * (degree - 1) + [1, 1])
    nodes = np.append((radau + 1) / 2, 1)
    starts = [guess.at((k + nodes) / size) for k in range(size)]
    phase.guess(
        states=[states for states, _ in starts],
        controls=[controls[:, :-1] for _, controls in starts],
        terminal_time=guess.duration,
    )
    problem.parameter_guess(**{f"p{k}": value for k, value in enumerate(guess.parameters)})
    options = {
        "print_time": False,
        "expand": True,
        "detect_simple_bounds": True,
        "ipopt": ipopt_options(tolerance) | {"mu_strategy": barrier},
    }
    if mesh_tolerance:
        found = maptor.solve_adaptive(
            problem,
            error_tolerance=mesh_tolerance,
            max_polynomial_degree=highest,
            ode_solver_tolerance=max(mesh_tolerance / 10, 1e-13),
            nlp_options=options,
            show_summary=False,
        )
    else:
        found = maptor.solve_fixed_mesh(problem, nlp_options=options, show_summary=False)
    if not found.status["success"]:
        raise NotConverged(found.status["message"])
    return found.status["objective"]


MODES = {
    **{f"LGR{degree}": Mode({"degree": degree}, degree) for degree in (6, 3, 12)},
    # With the adaptive barrier of its example of low thrust.
    "LGR6-mu": Mode({"degree": 6, "barrier": "adaptive"}, 6),
    # The default range of degrees, and that of its example of the plane change.
    "hp8": Mode({"degree": 4, "highest": 8}, 4, "adaptive"),
    "hp15": Mode({"degree": 6, "highest": 15}, 6, "adaptive"),
}
