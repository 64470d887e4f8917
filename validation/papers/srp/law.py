"""The control laws that minimise the Hamiltonian, for numbers and for expressions alike.

The primer p is minus the velocity's costate, times the greatest acceleration. ``along`` is its
part along the Sun line, and ``across`` the length of the rest.

A sail with the normal n pushes along (s·n)² n, for the Sun line s. The gain (s·n)² n·p is greatest
where n is tilted from s towards p by tan α = 2 across / (3 |along| + √(9 along² + 8 across²)).
"""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

Law: TypeAlias = Literal["corrected", "limited"]


def push(law: Law, along: Any, across_squared: Any, side: Any) -> tuple[Any, Any]:
    """The best push at full throttle is ``first`` × Sun line + ``second`` × the rest of p."""
    if law == "limited":
        return side, 0 * along
    tilt = 2 / (3 * side * along + (9 * along**2 + 8 * across_squared) ** 0.5)
    fade = (1 + tilt**2 * across_squared) ** -1.5
    return fade * side, fade * tilt
