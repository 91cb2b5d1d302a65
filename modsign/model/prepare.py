"""From a model as its author wrote it to one that the engine can run, at one parameter point.

Exponents become numbers, the complex part of the action moves into f, and f gets a size that cannot overflow.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import sympy as sp

from .formulas import MAX_EXPONENT
from .integrand import Model, Point
from .profiles import at
from .scale import common_unit
from .survey import shape_of, survey


class Case(NamedTuple):
    """A model with a real action, and what goes with it. f and each g are in units of exp(`log_scale`)."""

    model: Model
    observables: tuple[sp.Expr, ...]
    point: Point
    gs: list[sp.Expr]  # one for each member of the family
    log_scale: float


def prepare(
    model: Model, observables: Iterable[sp.Expr], point: Point, g: sp.Expr, family: list[Point]
) -> Case:
    """The case at `point`. Refuses a model that defines no average there."""
    model = real_action(model.with_parts(*(_plain(model, e, point) for e in (model.action, model.f))), point)
    weights = [(model.f, point), *((_plain(model, g, {**point, **m}), {**point, **m}) for m in family)]
    measured = [_plain(model, observable, point) for observable in observables]
    (f, *gs), measured, log_scale = common_unit(model, weights, measured)
    model = model.times(f)
    survey(model, point)
    return Case(model, tuple(measured), point, gs, log_scale)


def _plain(model: Model, expr: sp.Expr, point: Point) -> sp.Expr:
    """`expr` with numbers for exponents, and exponentials for sinh and cosh of several variables.

    Whenever SymPy divides by one of those it tries to find its sign, at a cost that soars with the variables.
    """
    waves = [w for w in expr.atoms(sp.sinh, sp.cosh) if len(w.free_symbols & set(model.variables)) > 1]
    signs = {sp.cosh: 1, sp.sinh: -1}
    expr = expr.xreplace({w: (sp.exp(w.args[0]) + signs[w.func] * sp.exp(-w.args[0])) / 2 for w in waves})
    return _whole_powers(model, expr, point)


def _whole_powers(model: Model, expr: sp.Expr, point: Point) -> sp.Expr:
    def fixed(power: sp.Pow) -> sp.Expr:
        whole = model.whole(power.exp, point)
        if whole is None or abs(whole) > MAX_EXPONENT:
            raise ValueError(
                f"In {power}, the exponent must be a whole number up to {MAX_EXPONENT}, and is not{at(point)}. "
                "Any other power of a variable has a branch cut."
            )
        return power.base**whole

    while open_powers := [p for p in expr.atoms(sp.Pow) if not p.exp.is_Number and model.varies(p.base)]:
        expr = expr.xreplace({p: fixed(p) for p in open_powers})
    return expr


def real_action(model: Model, point: Point) -> Model:
    """The same weight with a real action. A complex logarithm moves into f whole, other terms by half."""
    x = np.random.default_rng(0).uniform(-2.3, 1.7, (len(model.variables), 32))

    def is_real(expr: sp.Expr) -> bool:
        values = model.evaluate(expr, x, point)
        return not np.any(abs(values.imag) > 1e-10 * abs(values.real))

    def conjugate(expr: sp.Expr) -> sp.Expr:
        if model.varies(expr):
            return expr if expr.is_Atom else expr.func(*map(conjugate, expr.args))
        if is_real(expr):
            return expr
        return -expr if is_real(sp.I * expr) else sp.conjugate(expr, evaluate=False)

    if is_real(model.action):
        return model
    (rest, powers), f = model.logarithms(), model.f
    real = [(term + conjugate(term)) / 2 for term in sp.Add.make_args(rest)]
    f *= sp.exp(-sp.Add(*((term - conjugate(term)) / 2 for term in sp.Add.make_args(rest))))
    for base, power in powers:
        whole = model.whole(power, point)
        on_a_line = base.has(*set(model.variables) - set(model.angles))
        if is_real(power * sp.log(base)):
            real.append(-power * sp.log(base))
        elif is_real(base) and not is_real(sp.log(base)) and (on_a_line or whole is None):
            raise ValueError(
                f"In the action, {base} is negative in places{at(point)}, so its logarithm is not real. A half "
                "line is not supported: substitute x = exp(u), and subtract u from the action for the Jacobian. "
                "If you mean the whole line, write that power as a factor of f."
            )
        else:
            f *= base ** (power if whole is None else whole)
    split = model.with_parts(sp.Add(*real), f)
    try:
        shape_of(split, point)
    except ValueError as error:
        raise ValueError(
            f"The real part of the action is {split.action}. {error} An integral that converges only by "
            "oscillating is not supported: rotate its contour, as x = exp(-I*pi/4)*y does for I*x^2/2."
        ) from None
    return split
