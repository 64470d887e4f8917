"""The hp refinement that reduces the error of each mesh interval.

The error is taken to fall by a constant factor with each degree, and as a power of the width. An
interval gets the degree and the number of pieces that reach the tolerance with the fewest nodes.
Where a control meets a bound, it is cut instead. The choice between degree and pieces follows the
idea of the work below, and the forecast is a heuristic.

Reference:
    Patterson, Hager and Rao, "A ph mesh refinement method for optimal control", Optimal Control
        Applications and Methods, 2015.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from transcription.nlp.arc_rules import HELD_DEGREE
from transcription.numerics.symbolic import Array, Indices, Mask
from transcription.refine.residuals import HELD_PIECES, Errors
from transcription.schemes.scheme import Scheme
from transcription.standard.mesh import Mesh

SMALL_MESH = 100
# In one round, for a scheme of fixed degree.
MOST_PIECES = 8
# More corners than this in one interval are the ringing of its polynomials.
MOST_CORNERS = 3


def halved(mesh: Mesh, is_split: Mask) -> Mesh:
    """The smallest step of refinement."""
    return mesh.split(1 + is_split)


def refined(mesh: Mesh, errors: Errors, scheme: Scheme, tolerance: float, above: float) -> Mesh:
    """Treat each interval whose error is ``above``: raise its degree if smooth, else split it."""
    if not (errors.size > above).any():
        return mesh
    if scheme.fixed_degree:
        pieces_of = _pieces(errors.size / tolerance, scheme.local_order(scheme.fixed_degree))
        return mesh.split(np.where(errors.size > above, pieces_of, 1))
    # On a small mesh, more nodes cost less than another round would.
    is_small = mesh.node_count < SMALL_MESH
    edges, degrees, arcs = [0.0], [], []
    for k, degree in enumerate(map(int, mesh.degrees)):
        pieces, cuts = 1, np.zeros(0)
        if errors.size[k] > above and errors.corners.size:
            cuts = _cuts_at_corners(mesh.edges[k], mesh.edges[k + 1], errors.corners, tolerance)
        if cuts.size:
            pieces = len(cuts) + 1
        elif errors.size[k] > above and errors.if_held[k] < HELD_PIECES**2 * tolerance:
            # A polynomial rings about a jump at any width, and a constant does not.
            pieces, degree = HELD_PIECES, HELD_DEGREE
        elif errors.size[k] > above:
            factor = (20 if is_small else 3) * errors.size[k] / tolerance
            is_bold = is_small and not mesh.has_arcs and errors.decay[k] < 0.5
            pieces, degree = _pieces_and_degree(
                scheme, degree, factor, errors.decay[k], bool(errors.is_rough[k]), is_bold
            )
        even = np.linspace(mesh.edges[k], mesh.edges[k + 1], pieces + 1)[1:]
        edges += [*cuts, even[-1]] if cuts.size else list(even)
        degrees += [degree] * pieces
        arcs += [mesh.arcs[k]] * pieces
    return replace(mesh, edges=np.array(edges), degrees=np.array(degrees), arcs=np.array(arcs))


def _cuts_at_corners(begin: float, end: float, corners: Array, tolerance: float) -> Array:
    """A little early: a corner just after an edge costs the square of that lead, and no more."""
    lead = min(0.03 * tolerance**0.5, 0.01 * (end - begin))
    cuts = corners[(begin + 2 * lead < corners) & (corners < end)] - lead
    return cuts if len(cuts) <= MOST_CORNERS else cuts[:0]


def _pieces(excess: Array, order: int) -> Indices:
    """Equal steps in each round, lest the last one double a mesh that was nearly fine enough."""
    needed = np.maximum((1.5 * excess) ** (1 / order), 2)
    rounds = np.ceil(np.log(needed) / np.log(MOST_PIECES))
    return np.asarray(np.ceil(needed ** (1 / rounds)), dtype=np.intp)


def _pieces_and_degree(
    scheme: Scheme, degree: int, factor: float, decay: float, is_rough: bool, is_bold: bool
) -> tuple[int, int]:
    """The pieces and the degree that reduce an error by a factor, with the fewest nodes."""
    if is_rough:
        return (4 if factor > 30 else 2), min(max(degree, 4), 5)

    def gain(pieces: int, new: int) -> float:
        by_degree = (pieces / decay) ** (new - degree)
        if scheme.local_order(new) <= new:  # The integrator's order sets a slower pace.
            by_degree = min(by_degree, (new / degree) ** (scheme.local_order(new) - 1))
        return float(by_degree * pieces ** (scheme.local_order(degree) - 1))

    if is_bold:  # The more slowly a series decays, the more its gain falls short of the forecast.
        factor **= 1 + decay
    fewest, most = 1 if decay < 0.4 else 2, 6 if is_bold else 4
    highest = max(degree, min(scheme.max_degree, degree + 4))
    choices = list(product(range(fewest, most + 1), range(degree, highest + 1)))
    enough = [choice for choice in choices if gain(*choice) >= factor]
    return min(enough, key=lambda choice: choice[0] * choice[1]) if enough else (4, max(degree, 6))
