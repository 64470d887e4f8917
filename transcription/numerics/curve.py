"""A piecewise polynomial in time.

    y(t) = Σ_j c[k, j] P_j(2 s − 1),    s = (t − t_k) / (t_{k+1} − t_k)

on interval k, with P_j the Legendre polynomials. So c[k, 0] is the mean, and y may jump at an edge.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from transcription.numerics import polynomials
from transcription.numerics.symbolic import Array, Indices


@dataclass(frozen=True)
class Curve:
    """``coefficients[k, j, i]`` multiplies Legendre polynomial j of interval k in component i."""

    edges: Array
    coefficients: Array

    @classmethod
    def through(cls, edges: Array, nodes: Array, values: Array) -> Curve:
        """The curve with ``values[k, j]`` at the fraction ``nodes[j]`` of interval k."""
        return cls(edges, polynomials.fitting(nodes) @ values)

    @classmethod
    def joined(cls, curves: Sequence[Curve]) -> Curve:
        """One after another in time."""
        if len(curves) == 1:
            return cls(np.maximum.accumulate(curves[0].edges), curves[0].coefficients.copy())
        terms = max(curve.coefficients.shape[1] for curve in curves)
        padded = [
            np.pad(c.coefficients, [(0, 0), (0, terms - c.coefficients.shape[1]), (0, 0)])
            for c in curves
        ]
        edges = np.concatenate([*(curve.edges[:-1] for curve in curves), curves[-1].edges[-1:]])
        return cls(np.maximum.accumulate(edges), np.concatenate(padded))

    @classmethod
    def following(
        cls, function: Callable[[Array], Array], edges: Array, terms: int, tolerance: Array
    ) -> Curve:
        """A curve near a function with kinks. Intervals are halved until each component is."""
        nodes, probes = (
            polynomials.gauss_nodes(terms),
            np.clip(np.linspace(0, 1, 25), 1e-6, 1 - 1e-6),
        )

        def sampled(fractions: Array) -> Array:
            times = edges[:-1, None] + np.diff(edges)[:, None] * fractions
            return function(times.ravel()).reshape(*times.shape, -1)

        for _ in range(20):
            curve = cls.through(edges, nodes, sampled(nodes))
            is_coarse = (np.abs(curve.on_grid(probes) - sampled(probes)) > tolerance).any(
                axis=(1, 2)
            )
            if not is_coarse.any() or len(edges) > 2000:
                break
            edges = np.sort(np.r_[edges, (edges[:-1] + edges[1:])[is_coarse] / 2])
        return curve

    def __call__(self, times: ArrayLike, side: str = "right") -> Array:
        """One row for each time. At a jump, ``side`` says which of the two values is given."""
        times = np.atleast_1d(np.asarray(times, dtype=float))
        widths = self.edges[1:] - self.edges[:-1]
        (real,) = np.nonzero(widths > 0) if widths.any() else (np.zeros(1, dtype=np.intp),)
        found = np.searchsorted(self.edges[real], times, side="left" if side == "left" else "right")
        intervals = real[np.clip(found - 1, 0, len(real) - 1)]
        fractions = (times - self.edges[intervals]) / np.maximum(widths[intervals], 1e-300)
        fractions = np.clip(fractions, 0.0, 1.0)
        # An interval of no width at an end holds the value on the far side of an impulse there.
        if side == "left":
            intervals[times <= self.edges[0]] = 0
        else:
            intervals[times >= self.edges[-1]] = len(widths) - 1
        return self.inside(intervals, fractions)

    def inside(self, intervals: Indices, fractions: Array) -> Array:
        """One row for each pair of an interval and a fraction of it."""
        shapes = polynomials.basis(fractions, self.coefficients.shape[1])
        return np.einsum("tj,tji->ti", shapes, self.coefficients[intervals])

    def on_grid(self, fractions: Array) -> Array:
        """Values at the same fractions of every interval: (intervals, fractions, components)."""
        return polynomials.basis(fractions, self.coefficients.shape[1]) @ self.coefficients

    def slopes(self, fractions: Array) -> Array:
        """The same for the derivatives in each interval's own fraction."""
        series = np.asarray(np.polynomial.legendre.legder(self.coefficients, scl=2, axis=1), float)
        return Curve(self.edges, series).on_grid(fractions)

    @property
    def means(self) -> Array:
        return self.coefficients[:, 0]
