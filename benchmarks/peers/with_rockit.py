"""rockit, by shooting and by collocation. Its free grid lets the nodes move to the switches."""

import casadi
import numpy as np
import rockit
from search import Mode, NotConverged
from task import ipopt_options, mathematics, relations

M = mathematics(casadi)


def _within(values, spans):
    least, most = map(casadi.DM, np.transpose(spans))
    return least <= (values <= most)


def _formula(rows, share):
    """A guess as a function of time, because collocation fails on an array."""
    rows = np.array(rows, dtype=float)
    table = casadi.interpolant("guess", "linear", [np.linspace(0, 1, len(rows))], rows.ravel())
    return table(share)


def solve(task, guess, size, _, tolerance, degree=None, steps=1, order=0, free_grid=False):
    """Collocation of a degree, or else shooting in RK4 steps. The order is that of the controls."""
    low, high = task.duration
    ocp = rockit.Ocp(T=low if low == high else rockit.FreeTime(guess.duration))
    states = ocp.state(len(task.initial))
    controls = ocp.control(len(task.control_bounds), order=order)
    x, u = casadi.vertsplit(states), casadi.vertsplit(controls)
    p = [ocp.variable() for _ in task.parameter_bounds]
    ocp.set_der(states, casadi.vertcat(*task.rates(M, ocp.t, x, u, p)))
    ocp.subject_to(ocp.at_t0(states) == task.initial)
    final = casadi.vertsplit(ocp.at_tf(states))
    ends = [(v, last, v) for v, last in zip(task.final, final, strict=True) if v is not None]
    for relation in relations(ends + task.end_rows(M, final) + task.path_rows(M, x, u)):
        ocp.subject_to(relation)
    ocp.subject_to(_within(controls, task.control_bounds))
    if task.state_bounds:
        ocp.subject_to(_within(states, task.state_bounds))
    if p:
        ocp.subject_to(_within(casadi.vertcat(*p), task.parameter_bounds))
    if low < high:
        ocp.subject_to(_within(ocp.T, [task.duration]))
    if degree:
        starts = [_formula(rows, ocp.t / guess.duration) for rows in (guess.states, guess.controls)]
    else:
        starts = guess.at(np.linspace(0, 1, size + 1))
    ocp.set_initial(states, starts[0])
    ocp.set_initial(controls, starts[1])
    for parameter, value in zip(p, guess.parameters, strict=True):
        ocp.set_initial(parameter, value)
    cost = task.objective(final, ocp.T, lambda: ocp.integral(task.running_cost(x, u)))
    ocp.add_objective(cost)
    # The bounds keep a free interval from vanishing, or growing too long for its steps.
    step = guess.duration / size
    grid = rockit.FreeGrid(min=step / 4, max=2 * step) if free_grid else rockit.UniformGrid()
    if degree:
        ocp.method(rockit.DirectCollocation(N=size, degree=degree, scheme="legendre", grid=grid))
    else:
        ocp.method(rockit.MultipleShooting(N=size, M=steps, intg="rk", grid=grid))
    options = {"expand": True, "detect_simple_bounds": True, "print_time": False}
    ocp.solver("ipopt", options | {"ipopt": ipopt_options(tolerance)})
    try:
        return ocp.solve().value(cost)
    except RuntimeError as failure:
        if "return_status" in str(failure):
            raise NotConverged(str(failure).rpartition("return_status is ")[2]) from None
        raise


MODES = {
    "MS": Mode({}),
    "MS-linear": Mode({"order": 1, "steps": 2}, 2),
    "DC": Mode({"degree": 2}, 2),
    "DC-linear": Mode({"degree": 3, "order": 1}, 3),
    "MS-free": Mode({"free_grid": True, "steps": 4}, 2, "free grid"),
    "MS32-free": Mode({"free_grid": True, "steps": 32}, 4, "free grid"),
}
