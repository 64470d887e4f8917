"""The four panels of the on/off paper's Fig. 6, from a flown plan."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from problems.astro import orbits
from problems.onoff.keys import Cluster
from transcription.numerics.symbolic import Array
from validation.papers.histories import ELEMENTS, distances_of, elements_along, lines_image


def panels_of(cluster: Cluster, times: Array, paths: Array, controls: Array) -> dict[str, bytes]:
    """``controls`` is by time and module, as ``Smoothed`` gives them."""
    names = [module.name for module in cluster.spacecraft]
    throttle, disposal, x, y, z = controls.T
    forces = [
        module.thrust * throttle[k, :, None] * orbits.in_rtn_of(paths[k], controls[:, k, 2:])
        for k, module in enumerate(cluster.spacecraft)
    ]

    def by_module(quantities: Mapping[str, Array]) -> dict[str, dict[str, Array]]:
        return {label: dict(zip(names, rows, strict=True)) for label, rows in quantities.items()}

    def components(labels: tuple[str, ...], vectors: Array) -> dict[str, dict[str, Array]]:
        return by_module(dict(zip(labels, np.moveaxis(vectors, -1, 0), strict=True)))

    angles = {"α (deg)": np.degrees(np.arctan2(y, x)), "δ (deg)": np.degrees(np.arcsin(z))}
    panels = {
        "a": by_module(
            {"throttle σ": throttle, "disposal γ": disposal, "mass (kg)": paths[..., 6]}
        ),
        "b": by_module(angles) | {"distance (km)": distances_of(names, paths)},
        "c": components(("radial (mN)", "along-track (mN)", "normal (mN)"), 1e3 * np.array(forces)),
        "d": components(ELEMENTS, elements_along(cluster.earth, paths)),
    }
    return {part: lines_image(times, rows, "time (s)") for part, rows in panels.items()}
