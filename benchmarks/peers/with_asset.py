"""asset-asrl, on even meshes and with its refinement."""

from math import inf

import asset_asrl as asset
import numpy as np
from search import Mode, NotConverged
from task import mathematics

vf, oc = asset.VectorFunctions, asset.OptimalControl


def _stacked(rows):
    return vf.stack(rows) if isinstance(rows, list) else rows


def _composed(function, *values):
    """asset evaluates a repeated term each time, so its examples pass such terms as arguments."""
    return _stacked(function(*vf.Arguments(len(values)).tolist()))(vf.stack(list(values)))


M = mathematics(vf, _composed)


def _limit(phase, where, low, value, high, indices):
    if low == high:
        phase.addEqualCon(where, value - low, indices)
        return
    if low > -inf:
        phase.addInequalCon(where, low - value, indices)
    if high < inf:
        phase.addInequalCon(where, value - high, indices)


def _phase(task, guess, method, size):
    nx, nu, count = len(task.initial), len(task.control_bounds), len(task.parameter_bounds)
    states, controls = list(range(nx)), list(range(nx + 1, nx + 1 + nu))
    point = oc.ODEArguments(nx, nu, count).tolist()
    rates = task.rates(M, point[nx], point[:nx], point[nx + 1 :][:nu], point[nx + 1 + nu :])
    shares = np.linspace(0, 1, max(len(guess.states), 50))
    x, u = guess.at(shares)
    rows = np.vstack([x, guess.duration * shares, u, np.outer(guess.parameters, shares**0)]).T
    phase = oc.ODEBase(_stacked(rates), nx, nu, count).phase(method, list(rows), size)

    phase.addBoundaryValue("Front", range(nx + 1), [*task.initial, 0])
    fixed = {k: value for k, value in enumerate(task.final) if value is not None}
    if task.duration[0] == task.duration[1]:
        fixed[nx] = task.duration[0]
    else:
        phase.addLUVarBound("Back", nx, *task.duration)
    phase.addBoundaryValue("Back", list(fixed), list(fixed.values()))
    for k, span in enumerate(task.state_bounds or ()):
        phase.addLUVarBound("Path", k, *span)
    for k, span in enumerate(task.parameter_bounds):
        phase.addLUVarBound("ODEParams", k, *span)
    if task.control_norm:
        low, high = task.control_norm
        _limit(phase, "Path", low, vf.Arguments(nu).squared_norm(), high, controls)
    else:
        for k, span in zip(controls, task.control_bounds, strict=True):
            phase.addLUVarBound("Path", k, *span)
    for where, limits in (("Path", task.path), ("Back", task.ends)):
        for low, function, high in limits:
            _limit(phase, where, low, function(M, vf.Arguments(nx).tolist()), high, states)

    if task.maximised is not None:
        phase.addValueObjective("Back", task.maximised, -1.0)
    elif task.running_cost:
        both = vf.Arguments(nx + nu).tolist()
        phase.addIntegralObjective(task.running_cost(both[:nx], both[nx:]), states + controls)
    else:
        phase.addDeltaTimeObjective(1.0)
    return phase


def solve(
    task, guess, size, mesh_tolerance, tolerance, method,
    control="NoSpline", estimator="deboor", switches=False, feasible_first=False,
):  # fmt: skip
    phase = _phase(task, guess, method, size)
    phase.setControlMode(control)
    phase.setThreads(1, 1)
    phase.optimizer.PrintLevel = 3
    phase.optimizer.set_tols(*[tolerance] * 4)
    if feasible_first:
        phase.solve()  # As its examples advise for a poor guess.
    if mesh_tolerance:
        phase.setAdaptiveMesh(True)
        phase.setMeshTol(mesh_tolerance)
        phase.setMeshErrorEstimator(estimator)
        phase.DetectControlSwitches, phase.PrintMeshInfo = switches, False
    # The flag is the last NLP's. An unmet mesh tolerance is forgiven, as an even mesh has none.
    flag = phase.optimize()
    if flag.name not in ("CONVERGED", "ACCEPTABLE"):
        raise NotConverged(flag.name)
    return phase.optimizer.LastObjVal


def _mode(order, first_mesh=None, **options):
    family = "adaptive" if first_mesh else "even"
    return Mode({"method": f"LGL{order}", **options}, order // 2, family, first_mesh)


MODES = {
    **{f"LGL{order}": _mode(order) for order in (3, 5, 7)},
    "LGL3-block": _mode(3, control="BlockConstant"),
    "LGL7-spline": _mode(7, control="HighestOrderSpline"),
    **{f"LGL{order}-feas": _mode(order, feasible_first=True) for order in (3, 5)},
    "h-LGL3": _mode(3, 16),
    "h-LGL5-switch": _mode(5, 16, switches=True),
    "h-LGL5": _mode(5, 16, estimator="integrator"),
    "h-LGL7": _mode(7, 16, estimator="integrator"),
    "h-LGL3-feas": _mode(3, 24, feasible_first=True),
    "h-LGL5-feas": _mode(5, 16, feasible_first=True),
}
