"""Expressions as NumPy functions."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from sympy.codegen.rewriting import expm1_opt
from sympy.printing.numpy import SciPyPrinter

from .determinants import NUMERIC

# A decorator, for functions in which an overflow or a pole is to give inf or NaN without a warning.
quiet = np.errstate(all="ignore")


class _Printer(SciPyPrinter):
    """Adds a long sum by halves.

    Along an axis most terms are single numbers, and so stay clear of the few that are arrays. And Python cannot
    compile a chain of thousands.
    """

    def _print_Add(self, expr: sp.Expr, order: object = None) -> str:
        terms = expr.args
        count = len(terms)
        # exp(u) - 1, as in Bose's distribution, would lose its digits at small u.
        if count == 2 and (precise := expm1_opt.replace_in_Add(expr)) != expr:
            return self._print(precise)
        if count <= 8:
            return super()._print_Add(expr, order)
        half = count // 2
        first, second = (self._print(sp.Add(*some, evaluate=False)) for some in (terms[:half], terms[half:]))
        return f"({first}) + ({second})"


@lru_cache(maxsize=1024)
def numeric(symbols: tuple[sp.Symbol, ...], expr: sp.Expr | tuple[sp.Expr, ...]) -> Callable[..., Any]:
    """`expr` as a NumPy function of `symbols`. Users' names do not reach the generated code."""
    safe = {given: sp.Symbol(f"v{k}") for k, given in enumerate(symbols)}
    whole = sp.Tuple(*expr) if isinstance(expr, tuple) else expr
    # NumPy's functions take no integer beyond 64 bits.
    long = [number for number in whole.atoms(sp.Rational) if max(abs(number.p), number.q) >= 2**63]
    renamed = whole.xreplace(safe | {number: number.evalf(17) for number in long})
    body = list(renamed) if isinstance(expr, tuple) else renamed
    # As lambdify's own, but it leaves terms in their stored order; sorting those of a determinant takes seconds.
    printer = _Printer(
        {
            "fully_qualified_modules": False,
            "inline": True,
            "allow_unknown_functions": True,
            "order": "none",
            "user_functions": {name: name for name in NUMERIC},
        }
    )
    modules = [NUMERIC, "scipy", "numpy"]
    return sp.lambdify(list(safe.values()), body, modules, printer, docstring_limit=0)
