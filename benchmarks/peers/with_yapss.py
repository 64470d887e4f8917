"""yapss, on even meshes: it has no refinement of its own."""

import numpy as np
import yapss
import yapss.math
from search import Mode, NotConverged
from task import ipopt_options, mathematics

M = mathematics(yapss.math)


def solve(task, guess, size, _, tolerance, method, degree, barrier="adaptive"):
    limits = [(limit.low, limit.high) for limit in task.path]
    limits += [task.control_norm] * bool(task.control_norm)
    problem = yapss.Problem(
        name="task",
        nx=[len(task.initial)],
        nu=[len(task.control_bounds)],
        nh=[len(limits)],
        nq=[int(bool(task.running_cost))],
        ns=len(task.parameter_bounds),
        nd=len(task.ends),
    )

    def objective(arg):
        phase = arg.phase[0]
        arg.objective = task.objective(
            phase.final_state, phase.final_time, lambda: phase.integral[0]
        )

    def continuous(arg):
        phase = arg.phase[0]
        x, u = list(phase.state), list(phase.control)
        phase.dynamics[:] = task.rates(M, phase.time, x, u, arg.parameter)
        if limits:
            phase.path[:] = [row[1] for row in task.path_rows(M, x, u)]
        if task.running_cost:
            phase.integrand[:] = [task.running_cost(x, u)]

    def discrete(arg):
        arg.discrete[:] = [row[1] for row in task.end_rows(M, arg.phase[0].final_state)]

    problem.functions.objective, problem.functions.continuous = objective, continuous
    if task.ends:
        problem.functions.discrete = discrete
    bounds = problem.bounds.phase[0]
    bounds.initial_time.lower = bounds.initial_time.upper = 0
    bounds.final_time.lower, bounds.final_time.upper = task.duration
    pairs = zip(task.final, task.state_spans, strict=True)
    for bound, spans in (
        (bounds.initial_state, [(value, value) for value in task.initial]),
        (bounds.final_state, [span if value is None else (value, value) for value, span in pairs]),
        (bounds.state, task.state_spans),
        (bounds.control, task.control_bounds),
        (bounds.path, limits),
        (problem.bounds.parameter, task.parameter_bounds),
        (problem.bounds.discrete, [(low, high) for low, _, high in task.ends]),
    ):
        if spans:
            bound.lower[:], bound.upper[:] = np.transpose(spans)
    start = problem.guess.phase[0]
    start.time = np.linspace(0, guess.duration, len(guess.states))
    start.state, start.control = np.transpose(guess.states), np.transpose(guess.controls)
    problem.guess.parameter = guess.parameters
    problem.spectral_method, problem.derivatives.order = method, "second"
    problem.mesh.phase[0].collocation_points = size * (degree,)
    problem.mesh.phase[0].fraction = size * (1 / size,)
    for name, value in ipopt_options(tolerance).items():
        setattr(problem.ipopt_options, name, value)
    problem.ipopt_options.mu_strategy = barrier
    found = problem.solve()
    # yapss counts IPOPT's "acceptable" as success too.
    if found.nlp_info.ipopt_status not in (0, 1):
        raise NotConverged(found.nlp_info.ipopt_status_message)
    return found.objective


MODES = {
    f"{method.upper()}{degree}": Mode({"method": method, "degree": degree}, degree)
    for method in ("lgr", "lgl", "lg")
    for degree in (4, 10)
}
# Its default rule for the barrier stalls on some meshes, where IPOPT's own does not.
MODES |= {
    f"{name}-mono": Mode(MODES[name].options | {"barrier": "monotone"}, MODES[name].points)
    for name in ("LGR10", "LG4")
}
