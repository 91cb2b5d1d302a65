"""The formulas that each of a model's kernels needs; `steps` says what is done with them.

Metropolis keeps its variables real. On a shifted contour it gets the model that `shifted` gives.
A `scaled` Langevin chain holds each variable, and its drift, in units of the constant "scale".
"""

from collections.abc import Iterable
from itertools import count

import numpy as np
import sympy as sp

from ..model.calculus import derivative, factors, logarithmic_derivative, symbols_in
from ..model.controls import controls
from ..model.integrand import Model
from ..model.memory import remembered
from .layout import STEP_LIMIT
from .source import Kernel

# The engine's own constants begin with "#". No formula that a user types can spell such a name.
STEP = sp.Symbol("#step", positive=True)

# The functions of these names in `complexes`.
_REAL = sp.Function("real")  # Re z
_TURN = sp.Function("turn")  # exp(i Im z)
_UNIT = sp.Function("unit")  # z/|z|
_LOG_ABS = sp.Function("log_abs")  # log|z|


def _per_variable(name: str, model: Model) -> list[sp.Symbol]:
    """The engine's symbol `name`, for each variable."""
    return [*sp.symbols(f"#{name}:{model.dimension}")]


def values(**arrays: np.ndarray | tuple[float, ...]) -> dict[str, float]:
    """The values of the engine's constants, from an array for each name with one entry for each variable."""
    return {f"#{name}{j}": value for name, array in arrays.items() for j, value in enumerate(array)}


def shift(model: Model, expr: sp.Expr) -> sp.Expr:
    """`expr` on the contour x + i × the constant "shift"."""
    shifts = _per_variable("shift", model)
    return expr.xreplace({x: x + sp.I * s for x, s in zip(model.variables, shifts, strict=True)})


@remembered
def shifted(model: Model) -> Model:
    """The model on that contour."""
    return model.with_parts(shift(model, model.action), shift(model, model.f))


def polar(model: Model) -> tuple[sp.Expr, sp.Expr]:
    """log|f exp(-S_q)| and the phase, factor by factor, so that no power or exponential overflows."""
    level = sp.S.Zero
    phase = sp.S.One
    exponent = -model.action
    for base, power in factors(model.f):
        if model.varies(base) and power.is_Integer:  # its phase needs no arctangent
            level += power * _LOG_ABS(base)
            phase *= _UNIT(base) ** power
        else:
            exponent += power * sp.log(base)
    return level + _REAL(exponent), phase * _TURN(exponent)


@remembered
def langevin_kernel(model: Model, adaptive: bool, scaled: bool) -> Kernel:
    """The z, D and dt of `steps.langevin`, arranged so that z + D dt is cheap, and the drifts that it tests."""
    drifts = _drift(model, scaled)
    if adaptive:
        # D × gain reaches 2, and sets one bit of the exponent, just when the step is too long.
        gain = 2 * sp.sqrt(STEP / STEP_LIMIT)
        z = _per_variable("held", model)
        pushes = [_times(gain, sp.Add.make_args(drift)) for drift in drifts]
        dt = STEP / gain
        tested = pushes
    else:
        # z + (a z + rest) dt = (1 + a dt) z + rest dt, whose constants are worked out once.
        z = []
        pushes = []
        for x, drift in zip(model.variables, drifts, strict=True):
            rest, linear = sp.sift(sp.Add.make_args(drift), lambda term, x=x: model.varies(term / x), True)
            a = sp.Add(*(term / x for term in linear))
            z.append(sp.Mul(1 + STEP * a, x, evaluate=False))
            pushes.append(_times(STEP, rest))
        dt = sp.S.One
        tested = []
    return Kernel(
        step="langevin",
        dimension=model.dimension,
        real=False,
        inputs=_inputs(model, scaled),
        outputs=[z, pushes, [dt], tested],
        rows=model.dimension,
    )


@remembered
def metropolis_kernel(model: Model) -> Kernel:
    """A step needs the level and the drift, and three deviates beside one for each variable."""
    level, _ = polar(model)
    return Kernel(
        step="metropolis",
        dimension=model.dimension,
        real=True,
        inputs=_inputs(model, scaled=False),
        outputs=[[level], _drift(model, False)],
        rows=model.dimension + 3,
        constants=_per_variable("stride", model) + _per_variable("leap", model),
    )


@remembered
def drift_kernel(model: Model, real: bool, scaled: bool) -> Kernel:
    """The drift alone."""
    return Kernel(
        step="drift",
        dimension=model.dimension,
        real=real,
        inputs=_inputs(model, scaled),
        outputs=[_drift(model, scaled)],
    )


@remembered
def measure_kernel(
    model: Model, observables: tuple[sp.Expr, ...], extras: tuple[sp.Expr, ...], real: bool, scaled: bool
) -> Kernel:
    """It sums the observables, the extras, the controls and the positions.

    With real variables, the observables and the controls carry the weight's phase.
    """
    drifts = _per_variable("drift", model)
    centres = _per_variable("centre", model)
    widths = _per_variable("width", model)
    inputs = _inputs(model, scaled)
    inputs.update(zip(drifts, count(model.dimension)))
    if scaled:
        drifts = np.divide(drifts, _per_variable("scale", model)).tolist()
    phase = polar(model)[1] if real else 1

    sums = [sp.Mul(phase, observable, evaluate=False) for observable in observables]
    sums += extras
    sums += [sp.Mul(phase, control, evaluate=False) for control in controls(model, drifts, centres, widths)]
    sums += [sp.exp(sp.I * x) if x in model.angles else x for x in model.variables]
    return Kernel(
        step="measure",
        dimension=model.dimension,
        real=real,
        inputs=inputs,
        outputs=[sums],
        rows=2 * len(sums),
    )


@remembered
def _drift(model: Model, scaled: bool) -> tuple[sp.Expr, ...]:
    """`model.drift` in the chain's units, with each quadratic factor of f in its cheapest form."""
    drifts = []
    for x, scale in zip(model.variables, _per_variable("scale", model), strict=True):
        of_f = [_factor_drift(factor, x, model.variables) for factor in sp.Mul.make_args(model.f)]
        drift = sp.Add(-derivative(model.action, x), *of_f)
        if scaled:
            drift = _times(scale, sp.Add.make_args(drift))
        drifts.append(drift)
    return tuple(drifts)


def _times(constant: sp.Expr, terms: Iterable[sp.Expr]) -> sp.Expr:
    """constant × Σ terms, multiplied out, so that it merges with each term's own constant and costs nothing."""
    return sp.Add(*(constant * term for term in terms))


def _factor_drift(factor: sp.Expr, x: sp.Symbol, variables: tuple[sp.Symbol, ...]) -> sp.Expr:
    """∂ ln(factor)/∂x. A quadratic in x alone is written as a((x + p)² + q), which takes fewer operations."""
    base, power = factor.as_base_exp()
    if base.is_Add and symbols_in(base).intersection(variables) == {x} and base.is_polynomial(x):
        a = base.diff(x, 2) / 2
        if a.is_number and not a.is_zero:  # a coefficient with parameters could vanish
            p = sp.expand(base.diff(x).subs(x, 0) / (2 * a))
            q = base.subs(x, -p) / a
            u = x + p
            return sp.Mul(2 * power, u, 1 / (u**2 + q))
    return logarithmic_derivative(factor, x)


def _inputs(model: Model, scaled: bool) -> dict[sp.Symbol, int | sp.Expr]:
    """Where the chain holds each of its numbers, and the model's variables in terms of those."""
    held = _per_variable("held", model)
    variables = np.multiply(_per_variable("scale", model), held) if scaled else held
    inputs: dict[sp.Symbol, int | sp.Expr] = dict(zip(held, count()))
    inputs.update(zip(model.variables, variables, strict=True))
    return inputs
