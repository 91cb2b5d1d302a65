"""Take a huge or tiny overall size out of f, so that no part of it leaves the range of a float."""

import math

import numpy as np
import sympy as sp

from .determinants import Det
from .integrand import Model, Point
from .profiles import level
from .wells import starts

_LARGE = 150  # the statistics take fourth powers, so a size beyond exp(±this) is taken out
_WAVES = (sp.sin, sp.cos, sp.sinh, sp.cosh)


def common_unit(
    model: Model, weights: list[tuple[sp.Expr, Point]], observables: list[sp.Expr]
) -> tuple[list[sp.Expr], list[sp.Expr], float]:
    """The weights (f first) in units of f's size, the observables, and the logarithm of that size.

    If all are of moderate size they stay as they are. If not, their parameters become numbers.
    """
    point = weights[0][1]
    try:  # sizes count where the whole weight peaks
        places = starts(model, point)
        z = places[:, [np.nan_to_num(level(model, places, point), nan=-np.inf).argmax()]]
    except OverflowError:
        z = starts(model.times(1), point)[:, :1]

    def is_moderate(expr: sp.Expr, where: Point) -> bool:
        try:
            sizes = [abs(model.evaluate(e, z, where)[0]) for e in (expr, *sp.Mul.make_args(expr))]
        except OverflowError:
            return False
        return all(np.exp(-_LARGE) < size < np.exp(_LARGE) for size in sizes)

    def split(expr: sp.Expr, where: Point) -> tuple[sp.Expr, sp.Expr]:
        exact = {sp.Symbol(k): sp.Rational(v.real) + sp.I * sp.Rational(v.imag) for k, v in where.items()}
        return _split(model, expr.xreplace(exact), z)

    extreme = [split(expr, where) for expr, where in weights if expr != 0 and not is_moderate(expr, where)]
    if not any(size for _, size in extreme) or not (unit := split(*weights[0])[1]):
        return [expr for expr, _ in weights], observables, 0.0
    scaled = [part * (size / unit) for part, size in (split(*weight) for weight in weights)]
    return scaled, [sp.Mul(*split(observable, point)) for observable in observables], float(sp.log(unit))


def _split(model: Model, expr: sp.Expr, z: np.ndarray) -> tuple[sp.Expr, sp.Expr]:
    """`expr` as a part that is of order one near `z`, and a size. SymPy's floats have no limit of range."""
    if not model.varies(expr):
        value = expr.evalf(17)
        return (value / abs(value), abs(value)) if value.is_finite and value else (expr, sp.S.Zero)
    if expr.is_Mul:
        parts, sizes = zip(*(_split(model, factor, z) for factor in expr.args), strict=True)
        return sp.Mul(*parts), sp.Mul(*sizes)
    base, power = expr.as_base_exp()
    if model.varies(power):
        exponent = sp.expand_mul(power * sp.log(base))
        growth = round(model.evaluate(exponent, z, {})[0].real)
        constant, varying = exponent.as_independent(*model.variables, as_Add=True)
        return sp.exp(varying + (constant - growth), evaluate=False), sp.exp(sp.Float(growth, 17))
    if expr.is_Pow:
        part, size = _split(model, base, z)
        return part**power * (size ** (power - sp.re(power))).evalf(17), size ** sp.re(power)
    if expr.func in _WAVES and not abs(model.evaluate(expr, z, {})[0]) < np.exp(_LARGE / 10):
        return _split(model, expr.rewrite(sp.exp), z)
    size = sp.S.One
    if isinstance(expr, Det):
        entries = [_split(model, entry, z) for entry in expr.args]
        largest = max(own for _, own in entries)
        expr = Det(*(part * (own / largest) for part, own in entries))
        size = largest ** math.isqrt(len(entries))
    if expr.is_Add:
        terms = [_split(model, term, z) for term in expr.args]
        size = max(own for _, own in terms)
        expr = sp.Add(*(part * (own / size) for part, own in terms))
    rest = sp.Float(abs(model.evaluate(expr, z, {})[0]) or 1, 17)
    return expr / rest, size * rest
