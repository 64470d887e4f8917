"""Each tool, from the statement to the answer: the cost, the times, and the controls at them.

``size`` is the number of mesh intervals. Each runs in its own environment, so imports are local.
"""

from __future__ import annotations

import numpy as np

DEGREE, TOLERANCE = 6, 1e-10


def _cost(task, final, duration, integral):
    if task.maximised is not None:
        return -final[task.maximised]
    return integral() if task.running_cost else duration


def by_yapss(task, size):
    import yapss
    import yapss.math

    counts = [len(task.initial)], [len(task.control_bounds)]
    problem = yapss.Problem(
        name="task",
        nx=counts[0],
        nu=counts[1],
        nh=[int(bool(task.at_most_one))],
        nq=[int(bool(task.running_cost))],
        nd=int(bool(task.zero_at_end)),
    )

    def objective(arg):
        phase = arg.phase[0]
        arg.objective = _cost(task, phase.final_state, phase.final_time, lambda: phase.integral[0])

    def continuous(arg):
        phase = arg.phase[0]
        phase.dynamics[:] = task.rates(yapss.math, phase.time, phase.state, phase.control)
        if task.at_most_one:
            phase.path[:] = [task.at_most_one(phase.control)]
        if task.running_cost:
            phase.integrand[:] = [task.running_cost(phase.control)]

    def discrete(arg):
        arg.discrete[0] = task.zero_at_end(arg.phase[0].final_state)

    problem.functions.objective, problem.functions.continuous = objective, continuous
    bounds, guess = problem.bounds.phase[0], problem.guess.phase[0]
    if task.zero_at_end:
        problem.functions.discrete = discrete
        problem.bounds.discrete.lower[:] = problem.bounds.discrete.upper[:] = 0
    bounds.initial_time.lower = bounds.initial_time.upper = 0
    bounds.final_time.lower, bounds.final_time.upper = task.duration
    bounds.initial_state.lower[:] = bounds.initial_state.upper[:] = task.initial
    for k, value in enumerate(task.final):
        if value is not None:
            bounds.final_state.lower[k] = bounds.final_state.upper[k] = value
    bounds.control.lower[:], bounds.control.upper[:] = np.transpose(task.control_bounds)
    bounds.path.upper[:] = 1
    guess.time, guess.control = [0, task.duration_guess], task.control_guess
    guess.state = np.transpose([task.initial, task.final_guess])
    problem.spectral_method, problem.derivatives.order = "lgr", "second"
    problem.mesh.phase[0].collocation_points = size * (DEGREE,)
    problem.mesh.phase[0].fraction = size * (1 / size,)
    problem.ipopt_options.print_level, problem.ipopt_options.sb = 0, "yes"
    problem.ipopt_options.tol = TOLERANCE
    found = problem.solve()
    return abs(found.objective), found.phase[0].time_c, found.phase[0].control


def by_maptor(task, size):
    import casadi
    import maptor

    problem = maptor.Problem("task")
    phase, (low, high) = problem.set_phase(1), task.duration
    time = phase.time(initial=0.0, final=float(low) if low == high else (low, high))
    pairs = enumerate(zip(task.initial, task.final, strict=True))
    x = [phase.state(f"x{k}", initial=first, final=last) for k, (first, last) in pairs]
    u = [phase.control(f"u{k}", boundary=span) for k, span in enumerate(task.control_bounds)]
    phase.dynamics(dict(zip(x, task.rates(casadi, time, x, u), strict=True)))
    final = [state.final for state in x]
    if task.at_most_one:
        phase.path_constraints(task.at_most_one(u) <= 1)
    if task.zero_at_end:
        phase.event_constraints(task.zero_at_end(final) == 0)
    problem.minimize(
        _cost(task, final, time.final, lambda: phase.add_integral(task.running_cost(u)))
    )
    edges = np.linspace(0, 1, size + 1)
    phase.mesh([DEGREE] * size, 2 * edges - 1)

    def lines(ends, count):
        shares = np.linspace(edges[:-1], edges[1:], count, axis=1)
        return [np.array([a + (b - a) * share for a, b in ends]) for share in shares]

    phase.guess(
        states=lines(list(zip(task.initial, task.final_guess, strict=True)), DEGREE + 1),
        controls=lines(task.control_guess, DEGREE),
        terminal_time=task.duration_guess,
    )
    quiet = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": 0, "ipopt.tol": TOLERANCE}
    found = maptor.solve_fixed_mesh(problem, nlp_options=quiet, show_summary=False)
    controls = [found[1, f"u{k}"] for k in range(len(u))]
    return abs(found.status["objective"]), found[1, "time_controls"], controls


def by_rockit(task, size):
    import casadi
    import rockit

    low, high = task.duration
    ocp = rockit.Ocp(T=low if low == high else rockit.FreeTime(task.duration_guess))
    x, u = [ocp.state() for _ in task.initial], [ocp.control() for _ in task.control_bounds]
    share = ocp.t / task.duration_guess
    for k, rate in enumerate(task.rates(casadi, ocp.t, x, u)):
        ocp.set_der(x[k], rate)
        ocp.subject_to(ocp.at_t0(x[k]) == task.initial[k])
        if task.final[k] is not None:
            ocp.subject_to(ocp.at_tf(x[k]) == task.final[k])
        ocp.set_initial(x[k], task.initial[k] + (task.final_guess[k] - task.initial[k]) * share)
    for control, (least, most), (a, b) in zip(
        u, task.control_bounds, task.control_guess, strict=True
    ):
        ocp.subject_to(least <= (control <= most))
        ocp.set_initial(control, a + (b - a) * share)
    if low < high:
        ocp.subject_to(low <= (high >= ocp.T))
    final = [ocp.at_tf(state) for state in x]
    if task.at_most_one:
        ocp.subject_to(task.at_most_one(u) <= 1)
    if task.zero_at_end:
        ocp.subject_to(task.zero_at_end(final) == 0)
    cost = _cost(task, final, ocp.T, lambda: ocp.integral(task.running_cost(u)))
    ocp.add_objective(cost)
    ocp.method(rockit.MultipleShooting(N=DEGREE * size, intg="rk"))
    ipopt = {"print_level": 0, "sb": "yes", "tol": TOLERANCE}
    ocp.solver("ipopt", {"expand": True, "print_time": False, "ipopt": ipopt})
    found = ocp.solve()
    times, controls = found.sample(casadi.vertcat(*u), grid="control")
    middles = (times[:-1] + times[1:]) / 2
    return abs(found.value(cost)), middles, np.reshape(controls, (len(times), -1))[:-1].T


def by_asset(task, size):
    import asset_asrl as asset

    vf, oc = asset.VectorFunctions, asset.OptimalControl
    nx, nu = len(task.initial), len(task.control_bounds)
    point, controls = oc.ODEArguments(nx, nu), list(range(nx + 1, nx + 1 + nu))
    x, u = point.tolist()[:nx], point.tolist()[nx + 1 :]
    ode = oc.ODEBase(vf.stack(task.rates(vf, point.TVar(), x, u)), nx, nu)
    first, last = np.transpose(task.control_guess)
    guess = np.linspace(
        [*task.initial, 0, *first], [*task.final_guess, task.duration_guess, *last], 50
    )
    phase = ode.phase("LGL3" if task.switches else "LGL5", list(guess), 3 * size)
    phase.setControlMode("NoSpline")
    phase.addBoundaryValue("Front", range(nx + 1), [*task.initial, 0])
    fixed = {k: value for k, value in enumerate(task.final) if value is not None}
    if task.duration[0] == task.duration[1]:
        fixed[nx] = task.duration[0]
    else:
        phase.addLUVarBound("Back", nx, *task.duration)
    phase.addBoundaryValue("Back", list(fixed), list(fixed.values()))
    if task.at_most_one:
        phase.addUpperSquaredNormBound("Path", controls, 1.0)
    else:
        for k, span in zip(controls, task.control_bounds, strict=True):
            phase.addLUVarBound("Path", k, *span)
    if task.zero_at_end:
        phase.addEqualCon("Back", task.zero_at_end(vf.Arguments(nx).tolist()), range(nx))
    if task.maximised is not None:
        phase.addValueObjective("Back", task.maximised, -1.0)
    elif task.running_cost:
        phase.addIntegralObjective(task.running_cost(vf.Arguments(nu).tolist()), controls)
    else:
        phase.addDeltaTimeObjective(1.0)
    phase.setThreads(1, 1)
    phase.optimizer.PrintLevel = 3
    phase.optimizer.set_tols(*[TOLERANCE] * 4)
    phase.optimize()
    rows = np.array(phase.returnTraj())
    return abs(phase.optimizer.LastObjVal), rows[:, nx], rows[:, nx + 1 :].T


TOOLS = {"yapss": by_yapss, "maptor": by_maptor, "rockit": by_rockit, "asset-asrl": by_asset}
