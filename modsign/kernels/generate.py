"""The formulas that each of a model's kernels needs; `steps` says what is done with them.

Metropolis keeps its variables real. On a shifted contour it gets the model that `shifted` gives.
A `scaled` Langevin chain holds each variable, and its drift, in units of the constant "scale".
"""

from functools import lru_cache

import numpy as np
import sympy as sp

from ..model.calculus import derivative, logarithmic_derivative, symbols_in
from ..model.controls import controls
from ..model.integrand import Model
from .layout import STEP_LIMIT
from .source import Kernel

# The engine's own constants begin with "#". No formula that a user types can spell such a name.
STEP = sp.Symbol("#step", positive=True)

_REAL, _TURN, _UNIT, _LOG_ABS = map(sp.Function, ("real", "turn", "unit", "log_abs"))  # as in `complexes`


def own(name: str, model: Model) -> list[sp.Symbol]:
    """The engine's constant `name`, for each variable."""
    return [sp.Symbol(f"#{name}{j}") for j in range(len(model.variables))]


def values(**arrays: np.ndarray | tuple[float, ...]) -> dict[str, float]:
    """The values of such constants."""
    return {f"#{name}{j}": float(value) for name, array in arrays.items() for j, value in enumerate(array)}


def shift(model: Model, expr: sp.Expr) -> sp.Expr:
    """`expr` on the contour x + i × the constant "shift"."""
    return expr.xreplace({x: x + sp.I * s for x, s in zip(model.variables, own("shift", model), strict=True)})


@lru_cache(maxsize=256)
def shifted(model: Model) -> Model:
    """The model on that contour."""
    return model.with_parts(shift(model, model.action), shift(model, model.f))


def polar(model: Model) -> tuple[sp.Expr, sp.Expr]:
    """log|f exp(-S_q)| and the phase, factor by factor, so that no power or exponential overflows."""
    exponent, level, phase = -model.action, sp.S.Zero, sp.S.One
    for factor in sp.Mul.make_args(model.f):
        base, power = factor.as_base_exp()
        if model.varies(base) and power.is_Integer:  # its phase needs no arctangent
            level, phase = level + power * _LOG_ABS(base), phase * _UNIT(base) ** power
        else:
            exponent += power * sp.log(base)
    return level + _REAL(exponent), phase * _TURN(exponent)


@lru_cache(maxsize=256)
def langevin_kernel(model: Model, adaptive: bool, scaled: bool) -> Kernel:
    """A step keeps the first list of values, and adds the second times the third. It tests the fourth."""
    size, drifts = len(model.variables), _drift(model, scaled)
    if adaptive:
        # So that a push reaches 2, and sets one bit of the exponent, just when the step is too long.
        gain = 2 * sp.sqrt(STEP / STEP_LIMIT)
        pushes = [sp.Add(*(gain * term for term in sp.Add.make_args(drift))) for drift in drifts]
        outputs = [own("held", model), pushes, [STEP / gain], pushes]
    else:
        outputs = [[], [], [sp.S.One], []]
        for x, drift in zip(model.variables, drifts, strict=True):
            rest, linear = sp.sift(sp.Add.make_args(drift), lambda t, x=x: model.varies(t / x), True)
            outputs[0].append(sp.Mul(1 + STEP * sp.Add(*(term / x for term in linear)), x, evaluate=False))
            outputs[1].append(sp.Add(*(STEP * term for term in rest)))
    return Kernel("langevin", size, False, _inputs(model, scaled), outputs, size)


@lru_cache(maxsize=256)
def metropolis_kernel(model: Model) -> Kernel:
    """A step needs the level and the drift, and three deviates beside one for each variable."""
    size, outputs = len(model.variables), [polar(model)[:1], _drift(model, False)]
    lengths = own("stride", model) + own("leap", model)
    return Kernel("metropolis", size, True, _inputs(model, False), outputs, size + 3, lengths)


@lru_cache(maxsize=256)
def drift_kernel(model: Model, real: bool, scaled: bool) -> Kernel:
    """The drift alone."""
    return Kernel("drift", len(model.variables), real, _inputs(model, scaled), [_drift(model, scaled)])


@lru_cache(maxsize=256)
def measure_kernel(
    model: Model, observables: tuple[sp.Expr, ...], extras: tuple[sp.Expr, ...], real: bool, scaled: bool
) -> Kernel:
    """It sums the observables, the extras, the controls and the positions.

    With real variables, the observables and the controls carry the weight's phase.
    """
    size, drifts, widths = len(model.variables), own("drift", model), own("width", model)
    inputs = _inputs(model, scaled) | {drift: size + j for j, drift in enumerate(drifts)}
    plain = np.divide(drifts, own("scale", model)).tolist() if scaled else drifts
    phase = polar(model)[1] if real else 1
    sums = [sp.Mul(phase, observable, evaluate=False) for observable in observables] + [*extras]
    sums += [sp.Mul(phase, c, evaluate=False) for c in controls(model, plain, own("centre", model), widths)]
    sums += [sp.exp(sp.I * x) if x in model.angles else x for x in model.variables]
    others = [x / w for x, w in zip(model.variables, widths, strict=True) if x not in model.angles]
    return Kernel("measure", size, real, inputs, [sums, model.angles, others], 2 * len(sums))


@lru_cache(maxsize=256)
def _drift(model: Model, scaled: bool) -> tuple[sp.Expr, ...]:
    """`model.drift` in the chain's units, with each quadratic factor of f in its cheapest form."""
    drifts = []
    for x, scale in zip(model.variables, own("scale", model), strict=True):
        of_f = (_factor_drift(factor, x, model.variables) for factor in sp.Mul.make_args(model.f))
        terms = sp.Add.make_args(sp.Add(-derivative(model.action, x), *of_f))
        drifts.append(sp.Add(*(scale * term for term in terms) if scaled else terms))
    return tuple(drifts)


def _factor_drift(factor: sp.Expr, x: sp.Symbol, variables: tuple[sp.Symbol, ...]) -> sp.Expr:
    base, power = factor.as_base_exp()
    if base.is_Add and symbols_in(base) & set(variables) == {x} and base.is_polynomial(x):
        leading = base.diff(x, 2) / 2
        if leading.is_number and not leading.is_zero:  # a coefficient with parameters could vanish
            p = sp.expand(base.diff(x).subs(x, 0) / (2 * leading))
            return sp.Mul(2 * power, x + p, 1 / ((x + p) ** 2 + base.subs(x, -p) / leading))
    return logarithmic_derivative(factor, x)


def _inputs(model: Model, scaled: bool) -> dict[sp.Symbol, int | sp.Expr]:
    held = own("held", model)
    variables = np.multiply(own("scale", model), held) if scaled else held
    return {symbol: j for j, symbol in enumerate(held)} | dict(zip(model.variables, variables, strict=True))
