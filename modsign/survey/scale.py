"""Take a huge or tiny overall size out of f, so that no part of it leaves the range of a float."""

import math

import numpy as np
import sympy as sp

from ..model.determinants import Det
from ..model.integrand import Model, Point, as_fractions
from .profiles import finite_level, logarithm
from .wells import starts

_LARGE = 150  # the statistics take fourth powers, so a size beyond exp(±this) is taken out
_WAVES = (sp.sin, sp.cos, sp.sinh, sp.cosh)


def common_unit(
    model: Model, weights: list[tuple[sp.Expr, Point]], observables: list[sp.Expr]
) -> tuple[list[sp.Expr], list[sp.Expr], float]:
    """The weights (f first) in units of f's size, the observables, and the logarithm of that size.

    If all are of moderate size they stay as they are. If not, their parameters become numbers.
    """
    f, point = weights[0]
    try:  # sizes count where the whole weight peaks
        places = starts(model, point)
        heights = finite_level(model, places, point)
        z = places[:, [heights.argmax()]]
    except OverflowError:
        z = starts(model.times(1), point)[:, :1]

    def is_moderate(expr: sp.Expr, where: Point) -> bool:
        try:
            logs = [model.evaluate(logarithm(part), z, where) for part in (expr, *sp.Mul.make_args(expr))]
        except OverflowError:
            return False
        return abs(np.real(logs)).max() < _LARGE

    def split(expr: sp.Expr, where: Point) -> tuple[sp.Expr, sp.Expr]:
        return _split(model, expr.xreplace(as_fractions(where)), z)

    unit = sp.S.Zero
    extreme = [split(expr, where) for expr, where in weights if expr != 0 and not is_moderate(expr, where)]
    if any(size for _, size in extreme):  # a weight that is exactly zero only looks tiny
        _, unit = split(f, point)
    if not unit:
        return [expr for expr, _ in weights], observables, 0.0
    scaled = []
    for expr, where in weights:
        part, size = split(expr, where)
        scaled.append(part * (size / unit))
    observables = [sp.Mul(*split(observable, point)) for observable in observables]
    return scaled, observables, float(sp.log(unit))


def _modulus(model: Model, expr: sp.Expr, z: np.ndarray, point: Point) -> float:
    """|expr| at the one place `z`."""
    return abs(model.evaluate(expr, z, point)[0])


def _split(model: Model, expr: sp.Expr, z: np.ndarray) -> tuple[sp.Expr, sp.Expr]:
    """`expr` as a part that is of order one near `z`, and a size. SymPy's floats have no limit of range."""
    if not model.varies(expr):
        value = expr.evalf(17)
        if value.is_finite and value:
            size = abs(value)
            return value / size, size
        return expr, sp.S.Zero
    if expr.is_Mul:
        pairs = [_split(model, factor, z) for factor in expr.args]
        parts, sizes = zip(*pairs, strict=True)
        return sp.Mul(*parts), sp.Mul(*sizes)
    base, power = expr.as_base_exp()
    if model.varies(power):
        exponent = sp.expand_mul(power * sp.log(base))
        growth = round(model.evaluate(exponent, z, {})[0].real)
        constant, varying = exponent.as_independent(*model.variables, as_Add=True)
        part = sp.exp(varying + (constant - growth), evaluate=False)
        return part, sp.exp(sp.Float(growth, 17))
    if expr.is_Pow:
        part, size = _split(model, base, z)
        real_power = sp.re(power)
        phase = (size ** (power - real_power)).evalf(17)
        return part**power * phase, size**real_power
    # "not <" holds for NaN too.
    if expr.func in _WAVES and not _modulus(model, expr, z, {}) < np.exp(_LARGE / 10):
        return _split(model, expr.rewrite(sp.exp), z)
    size = sp.S.One
    if expr.is_Add or expr.func is Det:  # take out the size of the largest term or entry
        pairs = [_split(model, argument, z) for argument in expr.args]
        largest = max(own for _, own in pairs)
        size = largest if expr.is_Add else largest ** math.isqrt(len(pairs))
        expr = expr.func(*(part * (own / largest) for part, own in pairs))
    rest = sp.Float(_modulus(model, expr, z, {}) or 1, 17)
    return expr / rest, size * rest
