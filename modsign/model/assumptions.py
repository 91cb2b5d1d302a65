"""SymPy simplifies a formula by what its symbols promise, such as Abs(x) to x for a positive x. Hold them to it."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from .formulas import symbol

ANY_REAL = sp.pi, -sp.pi  # one of these contradicts any assumption that leaves out a stretch of the real axis
ANY_COMPLEX = (1 + sp.I,)


def require_assumptions(formulas: Iterable[Any], points: list[Mapping], others: Iterable[sp.Expr]) -> None:
    """Refuse a symbol that its value at a point contradicts. One that has no value there takes the `others`."""
    exprs = [each for each in sp.flatten(formulas) if isinstance(each, sp.Expr)]
    for typed in sp.Tuple(*exprs).free_symbols:
        plain = symbol(typed.name)
        if typed.assumptions0 != plain.assumptions0:
            own = {sp.nsimplify(point[plain.name], rational=True) for point in points if plain.name in point}
            if any(sp.failing_assumptions(value, **typed.assumptions0) for value in own or others):
                raise ValueError(
                    f"SymPy may have simplified a formula for {sp.srepr(typed)}, but it takes other values too; "
                    "drop the assumption. A variable takes every real value; for a half line, substitute x = exp(u)."
                )
