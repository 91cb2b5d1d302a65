"""From a model as its author wrote it to one that the engine can run, at one parameter point.

Exponents become numbers, the complex part of the action moves into f, and f gets a size that cannot overflow.
"""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..model import calculus
from ..model.calculus import divisors, nodes, under_logarithms
from ..model.formulas import MAX_EXPONENT
from ..model.integrand import Model, Point
from ..model.messages import brief
from ..model.numeric import quiet
from .conditioning import rounding
from .profiles import at
from .survey import shape_of
from .wells import log_size, support

_LARGE = 150  # the statistics take fourth powers of f, so a size beyond exp(±this) is divided out
_LOG_SCALE = sp.Symbol("#log_scale")


class Case(NamedTuple):
    """A model with a real action, and what goes with it. f and each g are in units of exp(`log_scale`)."""

    model: Model
    observables: tuple[sp.Expr, ...]
    names: tuple[str, ...]  # of the observables
    point: Point
    gs: list[sp.Expr]  # one for each member of the family
    log_scale: float


@quiet
def prepare(
    model: Model, observables: Mapping[str, sp.Expr], point: Point, g: sp.Expr, family: list[Point]
) -> Case:
    """The case at `point`. Refuses a model that defines no average there."""
    action, f, *measured = (
        _plain(model, expr, point) for expr in (model.action, model.f, *observables.values())
    )
    model = real_action(model.with_parts(action, f), point)
    rounding(model, point)  # for its refusal
    log_scale = log_size(model, point)
    unit = sp.S.One
    if abs(log_scale) > _LARGE:
        unit = sp.exp(_LOG_SCALE)
        point = {**point, _LOG_SCALE.name: log_scale}
    else:
        log_scale = 0
    gs = [_plain(model, g, {**point, **member}) / unit for member in family]
    return Case(model.times(model.f / unit), tuple(measured), tuple(observables), point, gs, log_scale)


def _plain(model: Model, expr: sp.Expr, point: Point) -> sp.Expr:
    """`expr` with numbers for exponents, and exponentials for sinh and cosh of several variables.

    Whenever SymPy divides by one of those it tries to find its sign, at a cost that soars with the variables.
    """
    exponentials = {}
    for wave in nodes(expr, (sp.sinh, sp.cosh)):
        if len(wave.free_symbols & {*model.variables}) > 1:
            exponentials[wave] = wave.rewrite(sp.exp, deep=False)
    expr = expr.xreplace(exponentials)
    # A power may stand in the base of another, so one pass need not reach them all.
    while powers := [p for p in nodes(expr, sp.Pow) if not p.exp.is_Number and model.varies(p.base)]:
        expr = expr.xreplace({power: _whole_power(model, power, point) for power in powers})
    for divisor in divisors(expr) | under_logarithms(expr):
        is_tiny = not model.evaluate(divisor, model.anywhere, point).any()
        if is_tiny and divisor.subs(point).is_zero:  # and not merely too small for a float
            raise ValueError(
                f"A formula divides by {brief(divisor)} or takes its logarithm, and that is zero{at(point)}; "
                "leave out that value."
            )
    return expr


def _whole_power(model: Model, power: sp.Pow, point: Point) -> sp.Expr:
    """`power` with the value of its exponent, which must be whole."""
    whole = model.whole(power.exp, point)
    if whole is None or abs(whole) > MAX_EXPONENT:
        raise ValueError(
            f"In {brief(power)}, the exponent must be a whole number up to {MAX_EXPONENT}, and is not{at(point)}. "
            "Any other power of a variable has a branch cut."
        )
    return power.base**whole


def _is_real(model: Model, expr: sp.Expr, point: Point, x: np.ndarray) -> bool:
    """Whether `expr` is real at the real places x."""
    values = model.evaluate(expr, x, point)
    return not np.any(abs(values.imag) > 1e-10 * abs(values.real))


def mirror_image(model: Model, expr: sp.Expr, point: Point) -> sp.Expr:
    """The conjugate of `expr` for real variables. Constants that are real or imaginary at `point` stay plain."""
    is_real = partial(_is_real, model, point=point, x=model.anywhere)

    def of_constant(constant: sp.Expr) -> sp.Expr:
        if is_real(constant):
            return constant
        return -constant if is_real(sp.I * constant) else sp.conjugate(constant, evaluate=False)

    return calculus.mirror_image(expr, model.variables, of_constant)


def real_action(model: Model, point: Point) -> Model:
    """The same weight with a real action. A complex logarithm moves into f whole, other terms by half."""
    x = model.anywhere
    if nodes(model.action, sp.log) or _is_real(model, model.action, point, x):
        with suppress(ValueError, OverflowError):  # what counts is where the weight lies, if it can be found
            x = support(model, point)
    is_real = partial(_is_real, model, point=point, x=x)
    if is_real(model.action):
        return model
    rest, powers = model.logarithms()
    real = []
    imaginary = []
    for term in sp.Add.make_args(rest):
        mirrored = mirror_image(model, term, point)
        real.append((term + mirrored) / 2)
        imaginary.append((term - mirrored) / 2)
    f = model.f * sp.exp(-sp.Add(*imaginary))
    for base, power in powers:
        logarithm = sp.log(base)
        whole = model.whole(power, point)
        on_a_line = base.has(*{*model.variables} - {*model.angles})
        if is_real(power * logarithm):
            real.append(-power * logarithm)
        elif is_real(base) and not is_real(logarithm) and (on_a_line or whole is None):
            raise ValueError(
                f"In the action, {brief(base)} is negative in places{at(point)}, so its logarithm is not real. A half "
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
            f"The real part of the action is {brief(split.action)}. {error} An integral that converges only by "
            "oscillating is not supported: rotate its contour, as x = exp(-I*pi/4)*y does for I*x^2/2."
        ) from None
    return split
