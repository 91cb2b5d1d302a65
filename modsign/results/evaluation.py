"""A formula at draws of the averages: its scatter, and the cause if it has no value or no honest error."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from ..errors.replicas import ARITHMETIC, RESOLVED, parts
from ..model.calculus import nodes, symbols_in
from ..model.memory import remembered
from ..model.numeric import numeric
from ..verdict.faults import UNBOUNDED, Check, Fault
from .propagation import spread

Draws = Mapping[sp.Symbol, np.ndarray]  # of each average and parameter. The first is the value itself.

_ZERO = sp.Symbol("#zero")
_INFINITE = np.full(2, np.inf)  # an error in both parts
_PATHS = 16  # to the draws at which a formula differs most
_ALONG_A_PATH = np.linspace([0], [1], 4097)
_JUMP = 0.25  # the share of a path's largest change that one step may take


def evaluate(expr: sp.Expr, draws: Draws) -> tuple[np.ndarray, np.ndarray, Fault | None]:
    """The formula at each draw, the error of each part, and what is wrong with it."""
    values = values_at(expr, draws)
    error = spread(values)
    if np.isnan([draws[symbol][0] for symbol in symbols_in(expr)]).any():
        return values, error, Fault(Check.NO_VALUE)
    if np.isfinite(values).any() and _is_unbounded(expr, draws):  # no longer run mends an exact 1/0
        return values, _INFINITE, UNBOUNDED
    if not np.isfinite(error).all():
        return values, _INFINITE, Fault(Check.NOT_FINITE)
    return values, error, Fault(Check.BRANCH_CUT) if _jumps(expr, draws, values) else None


def values_at(expr: sp.Expr, draws: Draws) -> np.ndarray:
    """The formula at each draw."""
    first, *_ = columns = [*draws.values(), 0j]
    function = numeric((*draws, _ZERO), _principal(expr))
    return np.full_like(first, function(*columns))


@remembered
def _principal(expr: sp.Expr) -> sp.Expr:
    """With 0j added under each function. NumPy's root gives NaN for a real -1, and the other branch for -1 - 0j."""
    if not (expr.args and symbols_in(expr)):
        return expr
    first, *others = map(_principal, expr.args)
    if expr.is_Pow or not others:
        first += _ZERO
    return expr.func(first, *others, evaluate=False)


def _is_unbounded(expr: sp.Expr, draws: Draws) -> bool:
    """Whether it divides by what cannot be told from zero, or takes its logarithm or its phase."""
    risks = [power.base for power in nodes(expr, sp.Pow) if values_at(power.exp, draws)[0].real < 0]
    risks += [function.args[0] for function in nodes(expr, (sp.log, sp.arg))]
    for risk in risks:
        values = values_at(risk, draws)
        if all(abs(parts(values[0])) <= RESOLVED * spread(values)):
            return True
    return False


def _jumps(expr: sp.Expr, draws: Draws, values: np.ndarray) -> np.bool:
    """Whether it jumps on the way from the value to a draw. A branch cut that cancels in it does no harm."""
    value = values[0]
    distances = abs(values - value)
    furthest = distances.argsort()[-_PATHS:]
    paths = {}
    for symbol, own in draws.items():
        start = own[0]
        ends = own[furthest]
        paths[symbol] = start + _ALONG_A_PATH * (ends - start)
    along = values_at(expr, paths)
    steps = np.diff(along, axis=0)
    reach = abs(along - value).max(0)
    rounding = ARITHMETIC * abs(value)
    return np.any(abs(steps) > _JUMP * reach + rounding)
