"""From the frames that people and files name to a case's own, which is the CIRS."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from problems.astro import frames
from problems.astro.bundled_data import with_bundled_data
from transcription.numerics.symbolic import Array

INERTIAL = ("CIRS", "TOD", "TEME", "MOD", "GCRF", "EME2000")
ROTATING = ("ITRF", "TDR")
_OTHER_NAMES = {
    "CIRF": "CIRS",
    "TRUEOFDATE": "TOD",
    "TODEARTH": "TOD",
    "TEMEOFDATE": "TEME",
    "MEANOFDATE": "MOD",
    "MODEARTH": "MOD",
    "GCRS": "GCRF",
    "ICRF": "GCRF",
    "J2000": "EME2000",
    # The standard does not say whether GRC has polar motion. Orekit gives it that, and TDR none.
    "GRC": "ITRF",
    "GTOD": "TDR",
    "EFG": "TDR",
    "PEF": "TDR",
}


def frame_named(name: str) -> str | None:
    """Realisations of the ITRF differ by centimetres, so all are one here."""
    plain = re.sub(r"[-_ ]", "", name.upper())
    plain = re.sub(r"(?<=^ITRF)(\d\d){1,2}$|(?<=^[IG]CRF)\d$", "", plain)
    plain = _OTHER_NAMES.get(plain, plain)
    return plain if plain in INERTIAL + ROTATING else None


@with_bundled_data
def state_from(frame: str, epoch: Any, state: Array, frame_epoch: Any = None) -> Array:
    """A frame of the date is that of ``frame_epoch``, if there is one."""
    bh = frames.brahe()
    if frame in INERTIAL:
        in_gcrf = state.reshape(2, 3) @ _from_gcrf(frame, frame_epoch or epoch)
    else:
        wobble = bh.polar_motion(epoch) if frame == "TDR" else np.eye(3)
        in_gcrf = bh.state_itrf_to_gcrf(epoch, (state.reshape(2, 3) @ wobble.T).ravel())
    return np.asarray(frames.from_gcrf(epoch) @ np.ravel(in_gcrf))


@with_bundled_data
def angles_from(frame: str, epoch: Any, degrees: tuple[float, float, float]) -> list[float]:
    """The node, the inclination and the argument of the perigee, each with its whole turns."""
    turn = _from_gcrf("CIRS", epoch) @ _from_gcrf(frame, epoch).T
    if frame in ("TOD", "TEME"):  # They share the pole, so an orbit on the equator stays on it.
        return [degrees[0] + float(np.degrees(np.arctan2(turn[1, 0], turn[0, 0]))), *degrees[1:]]
    perigee, _, normal = (turn @ Rotation.from_euler("ZXZ", degrees, degrees=True).as_matrix()).T
    node = np.arctan2(normal[0], -normal[1])
    to_node = np.array([np.cos(node), np.sin(node), 0.0])
    argp = np.arctan2(perigee @ np.cross(normal, to_node), perigee @ to_node)
    change = np.degrees([node, np.arctan2(np.hypot(*normal[:2]), normal[2]), argp]) - degrees
    return list(map(float, degrees + (change + 180) % 360 - 180))


def _from_gcrf(frame: str, epoch: Any) -> Array:
    bh = frames.brahe()
    rotations = {
        "CIRS": bh.bias_precession_nutation,
        "TOD": bh.rotation_gcrf_to_tod,
        "TEME": bh.rotation_gcrf_to_teme,
        "MOD": bh.rotation_gcrf_to_mod,
        "GCRF": lambda _: np.eye(3),
        "EME2000": lambda _: bh.rotation_gcrf_to_eme2000(),
    }
    return np.asarray(rotations[frame](epoch))
