"""The moments at which a smooth control meets a bound or leaves it.

The control has a corner there, which no polynomial follows. States and costates are smoother, so
the moment can be read from them long before the control is accurate. By the minimum principle, it
is where ∂H/∂u changes sign when u is put on that bound.

Reference:
    Bryson and Ho, "Applied Optimal Control", 1975, section 3.8.
"""

from __future__ import annotations

import numpy as np

from transcription.numerics import polynomials
from transcription.numerics.symbolic import Array
from transcription.standard.iterate import Trajectory, rows_of
from transcription.standard.model import Model, Segment

GRID = polynomials.lobatto_nodes(12)
FINE = np.linspace(0, 1, 401)
TO_FINE = polynomials.interpolation(GRID, FINE)


def saturation_times(
    model: Model, segment: Segment, trajectory: Trajectory, parameters: Array
) -> Array:
    """In order, as fractions of the segment."""
    system, mesh, duals = segment.system, trajectory.mesh, trajectory.duals
    is_smooth = ~system.switched & ~system.row_controls.any(axis=0)
    is_smooth &= np.array([not item.hold for item in system.controls.items], dtype=bool)
    bounds = model.limits(system.controls.bounds)
    sides, places = np.nonzero(np.isfinite(bounds) & is_smooth)
    found = [np.zeros(0)]
    if duals is None or not places.size:
        return found[0]
    states, controls, times = trajectory.on_grid(GRID)
    multipliers = [rows_of(curve.on_grid(GRID)) for curve in (duals.costates, duals.mixed)]
    for side, j in zip(sides, places, strict=True):
        # Far from the bound the sign says nothing, and on a state's limit λ is not unique.
        gaps = np.abs(controls[:, j] - bounds[side, j]).reshape(-1, len(GRID))
        is_near = (gaps.min(axis=1) < 0.2 * gaps.max(axis=1)) & ~duals.is_limited.any(axis=1)
        if not is_near.any():
            continue
        held = np.clip(controls, *bounds)
        held[:, j] = bounds[side, j]
        point = states, held, times, parameters, model.data, *multipliers
        slopes = system.hamiltonian.columns(*point)[2][:, j].reshape(gaps.shape)[is_near]
        slopes = np.nan_to_num(slopes, posinf=0, neginf=0) @ TO_FINE.T
        k, i = np.nonzero(slopes[:, :-1] * slopes[:, 1:] < 0)
        fractions = FINE[i] + FINE[1] * slopes[k, i] / (slopes[k, i] - slopes[k, i + 1])
        found.append(mesh.edges[:-1][is_near][k] + mesh.widths[is_near][k] * fractions)
    return np.sort(np.concatenate(found))
