"""The knots of CasADi's lookup tables, which it shows only in the code that it writes for them."""

from __future__ import annotations

import re

import casadi as ca
import numpy as np

from transcription.numerics.symbolic import Array

_LOOKUP = re.compile(
    r"(?:interpn|nd_boor_eval)\)?\([^,]+,\s*\d+,\s*(casadi_c\d+),\s*(casadi_s\d+),"
)


def knots_of(function: ca.Function) -> list[Array]:
    """Those along each input of a linear table or a spline. Empty for any other function."""
    if function.class_name() not in ("LinearInterpolant", "BSplineInterpolant"):
        return []
    generator = ca.CodeGenerator("table")
    generator.add(function)
    code = generator.dump()
    if (call := _LOOKUP.search(code)) is None:
        return []
    arrays = [re.findall(rf"\b{name}\[\d+\] =\s*\{{(.*?)\}}", code, re.S) for name in call.groups()]
    knots, offsets = (np.array(found[0].split(","), dtype=float) for found in arrays)
    return [np.unique(part) for part in np.split(knots, offsets[1:-1].astype(int))]


def bends_of(function: ca.Function) -> Array | None:
    """The inner knots of a linear table of one variable. None for any other function."""
    if function.class_name() != "LinearInterpolant" or function.nnz_in() + function.nnz_out() != 2:
        return None
    return next((knots[1:-1] for knots in knots_of(function)), None)
