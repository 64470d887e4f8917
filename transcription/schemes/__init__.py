"""The ways of discretising the dynamics. A new one is a file here and a line in ``SCHEMES``."""

from __future__ import annotations

from collections.abc import Callable

from transcription.schemes.gauss import Gauss
from transcription.schemes.lobatto import HermiteSimpson, Lobatto, Trapezoid
from transcription.schemes.radau import Radau
from transcription.schemes.scheme import Scheme
from transcription.schemes.shooting import Shooting

SCHEMES: dict[str, Callable[[str], Scheme]] = {
    "radau": lambda _: Radau(),
    "lobatto": lambda _: Lobatto(),
    "gauss": lambda _: Gauss(),
    "shooting": Shooting,
    "trapezoid": lambda _: Trapezoid(),
    "hermite-simpson": lambda _: HermiteSimpson(),
}
"""Each entry takes the name of the integrator, which only shooting uses."""
