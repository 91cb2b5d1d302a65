"""A formula at draws of the averages: its scatter, and the cause if it has no value or no honest error."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import sympy as sp
from sympy.functions.elementary.hyperbolic import InverseHyperbolicFunction
from sympy.functions.elementary.trigonometric import InverseTrigonometricFunction

from ..model.calculus import nodes, symbols_in
from ..model.messages import brief
from ..model.numeric import numeric
from ..stats.propagation import spread
from ..stats.replicas import ARITHMETIC, RESOLVED, parts
from ..verdict.faults import UNBOUNDED, Check, Fault

Draws = Mapping[sp.Symbol, np.ndarray]  # of each average and parameter. The first is the value itself.

_WITH_CUTS = sp.Pow, sp.log, sp.arg, InverseTrigonometricFunction, InverseHyperbolicFunction
_ZERO = sp.Symbol("#zero")
_INFINITE = np.full(2, np.inf)  # an error in both parts
_PATHS = 16  # to the draws at which a formula differs most
_STEPS = 256  # along each
_JUMP = 0.25  # the share of a path's largest change that one step may take


def evaluate(expr: sp.Expr, draws: Draws) -> tuple[np.ndarray, np.ndarray, Fault | None]:
    """The formula at each draw, the error of each part, and what is wrong with it."""
    values = values_at(expr, draws)
    for symbol in sorted(symbols_in(expr), key=sp.default_sort_key):
        last = draws[symbol][-1]  # the first does not tell, as an unbounded average may lack a value too
        if np.isinf(last):
            return values, _INFINITE, Fault(Check.UNBOUNDED, f"so is {symbol}")
        if np.isnan(last):
            missing = Fault(Check.NO_VALUE, f"the result has no number for {symbol} here")
            return values * np.nan, _INFINITE * np.nan, missing
    error = spread(parts(values, 0))
    fault = _unbounded(expr, draws) if np.isfinite(values).any() else None  # no longer run mends an exact 1/0
    if not (fault or np.isfinite(error).all()):
        fault = Fault(Check.NOT_FINITE, "the formula is singular there, or a term is beyond a float's range")
    if fault:
        return values, _INFINITE, fault
    return values, error, _cut(expr, draws, values)


def values_at(expr: sp.Expr, draws: Draws) -> np.ndarray:
    """The formula at each draw."""
    columns = *draws.values(), 0j
    function = numeric((*draws, _ZERO), _principal(expr))
    return np.full_like(columns[0], function(*columns))


@lru_cache(maxsize=1024)
def _principal(expr: sp.Expr) -> sp.Expr:
    """With 0j added under each root and logarithm. NumPy gives NaN for a real -1, and the other branch for -1 - 0j."""
    if not (expr.args and symbols_in(expr)):
        return expr
    first, *others = map(_principal, expr.args)
    if isinstance(expr, _WITH_CUTS) and expr.func is not sp.atan2:
        first = first + _ZERO
    with sp.evaluate(False):
        return expr.func(first, *others)


def _unbounded(expr: sp.Expr, draws: Draws) -> Fault | None:
    def is_zero(part: sp.Expr) -> bool:
        both = parts(values_at(part, draws), 0)
        return all(abs(both[:, 0]) <= RESOLVED * spread(both))

    for power in nodes(expr, sp.Pow):
        if values_at(power.exp, draws)[0].real < 0 and is_zero(power.base):
            return UNBOUNDED
    if any(is_zero(*function.args) for function in nodes(expr, (sp.log, sp.arg))):
        return Fault(Check.UNBOUNDED, "it takes the logarithm or the phase of what cannot be told from zero")
    return None


def _cut(expr: sp.Expr, draws: Draws, values: np.ndarray) -> Fault | None:
    """Whether the formula jumps on the way from the value to a draw. A cut that cancels in it does no harm."""
    furthest = np.argsort(abs(values - values[0]))[-_PATHS:]
    shares = np.linspace(0, 1, _STEPS + 1)[:, None]

    def along(part: sp.Expr, share: np.ndarray) -> np.ndarray:
        paths = {symbol: own[0] + share * (own[furthest] - own[0]) for symbol, own in draws.items()}
        return values_at(part, paths)

    def jumps(part: sp.Expr) -> np.bool:
        """Whether the largest step on a path stays large when it is divided again."""
        coarse = along(part, shares)
        largest = abs(np.diff(coarse, axis=0)).argmax(0)
        fine = along(part, (largest + shares) / _STEPS)
        reach = abs(coarse - coarse[0]).max(0)
        return np.any(abs(np.diff(fine, axis=0)) > _JUMP * reach + ARITHMETIC * abs(coarse[0]))

    if not jumps(expr):
        return None
    # Rounding can make a difference jump too, so a single function must be found that does.
    culprit = min(filter(jumps, nodes(expr, (sp.Function, sp.Pow))), key=sp.default_sort_key, default=None)
    return culprit and Fault(Check.BRANCH_CUT, f"{brief(culprit)} jumps within the errors")
