"""Expressions as NumPy functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.numpy import SciPyPrinter

from .determinants import NUMERIC
from .memory import remembered

# A decorator, for functions in which an overflow, a pole or a failed run is to give inf or NaN without a warning.
quiet = np.errstate(all="ignore")

# As lambdify's own, but terms stay in their stored order; sorting those of a determinant takes seconds.
_PRINTING = {
    "fully_qualified_modules": False,
    "inline": True,
    "allow_unknown_functions": True,
    "order": "none",
}
_EXPM1 = sp.Function("expm1")  # NumPy's


class _Printer(SciPyPrinter):
    def _print_Add(self, expr: sp.Expr, order: object = None) -> str:
        """A long sum goes by halves.

        Along an axis most terms are single numbers, and so stay clear of the few that are arrays. And Python cannot
        compile a chain of thousands.
        """
        constant, rest = expr.as_coeff_Add()
        multiple, function = rest.as_coeff_Mul()
        # exp(u) - 1, as in Bose's distribution, would lose its digits at small u.
        if function.func is sp.exp and multiple == -constant:
            return self._print(multiple * _EXPM1(function.exp))
        if len(expr.args) <= 8:
            return super()._print_Add(expr, order)
        halves = expr.args[::2], expr.args[1::2]
        first, second = (self._print(sp.Add(*half, evaluate=False)) for half in halves)
        return f"({first}) + ({second})"

    def _print_Integer(self, number: sp.Integer) -> str:
        """NumPy's functions take no integer beyond 64 bits."""
        return f"{number.p}" if abs(number.p) < 2**63 else f"{number.p}.0"


@remembered
def numeric(symbols: tuple[sp.Symbol, ...], expr: sp.Expr | sp.Tuple) -> Callable[..., Any]:
    """`expr` as a NumPy function of `symbols`. Users' names do not reach the generated code."""
    safe = sp.symbols(f"v:{len(symbols)}")
    renamed = expr.xreplace(dict(zip(symbols, safe, strict=True)))
    modules = [NUMERIC, "scipy", "numpy"]
    return sp.lambdify(safe, renamed, modules, _Printer(_PRINTING), docstring_limit=0)
