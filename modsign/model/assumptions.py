"""SymPy simplifies a formula by what its symbols promise, such as Abs(x) to x for a positive x. Hold them to it."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import sympy as sp

from .calculus import symbols_in
from .formulas import symbol
from .integrand import Point, as_fraction

# One of these contradicts any assumption that leaves out a stretch of the real axis.
_ANY_REAL = sp.pi, -sp.pi


def require_assumptions(
    formulas: Iterable[Any], points: Iterable[Point], variables: Collection[sp.Symbol] = ()
) -> None:
    """Refuse a variable, or a value at one of the points, that contradicts its symbol in the formulas as typed."""
    exprs = [each for each in sp.flatten(formulas) if isinstance(each, sp.Expr)]
    for typed in symbols_in(sp.Tuple(*exprs)):
        plain = symbol(typed.name)
        if typed.assumptions0 == plain.assumptions0:
            continue
        if plain in variables:
            values: Iterable[sp.Expr] = _ANY_REAL
            cause = "it is a variable, and takes every real value. For a half line, substitute x = exp(u)"
        else:
            numbers = {point[plain.name] for point in points if plain.name in point}
            values = map(as_fraction, filter(np.isfinite, numbers))
            cause = "one of its values is not of that kind. Change that value"
        if any(sp.failing_assumptions(value, **typed.assumptions0) for value in values):
            raise ValueError(
                f"SymPy may have simplified a formula for {sp.srepr(typed)}, but {cause}, or drop the assumption."
            )
