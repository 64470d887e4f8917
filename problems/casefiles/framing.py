"""The key ``frame``: the starting elements are turned to the CIRS as the case is read."""

from __future__ import annotations

import warnings
from collections.abc import Collection
from copy import deepcopy
from typing import Any

from problems.schema.tables import Place

ANGLES = ("raan_deg", "i_deg", "argp_deg")


class FromFile(dict[str, Any]):
    """Elements from an orbit file. They are in the CIRS already, whatever ``frame`` says."""


def in_own_frame(case: Any, keys: dict[str, Any], from_files: Collection[Place]) -> dict[str, Any]:
    """``keys`` are those that made the case."""
    if case.frame is None:
        return keys
    keys = deepcopy(keys) | {"frame": "CIRS"}
    if case.frame in ("CIRS", "CIRF"):
        return keys
    from problems.astro import frames, named_frames

    frame, epoch = named_frames.frame_named(case.frame), frames.epoch_of(case.epoch)
    assert frame
    for caution in frames.beyond_data(case.epoch):
        warnings.warn(caution, stacklevel=1)
    holders: list[tuple[Any, dict[str, Any], Place]] = (
        [(case, keys, ("chief",))]
        if "chief" in keys
        else [
            (craft, keys["spacecraft"][k], ("spacecraft", k, "orbit"))
            for k, craft in enumerate(case.spacecraft)
        ]
    )
    for holder, table, place in (found for found in holders if found[2] not in from_files):
        old = getattr(holder, key := str(place[-1]))
        angles = named_frames.angles_from(frame, epoch, (old.raan_deg, old.i_deg, old.argp_deg))
        table[key] = new = old.model_dump(exclude_none=True) | dict(
            zip(ANGLES, angles, strict=True)
        )
        if "argument_of_latitude_deg" in new:
            new["argument_of_latitude_deg"] += new["argp_deg"] - old.argp_deg
        target = getattr(holder, "target", None)
        if target and target.spans[2] and abs(new["i_deg"] - old.i_deg) > 1e-4:
            warnings.warn(
                f"frame: {holder.name}'s inclination of {old.i_deg:g} deg in {case.frame} is "
                f"{new['i_deg']:.4f} deg on the true equator, to which its target refers",
                stacklevel=1,
            )
    return keys
