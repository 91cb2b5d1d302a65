"""Where an integrand's poles, branch points and zeros lie, in any number of variables."""

from functools import lru_cache

import numpy as np
import sympy as sp

from .determinants import Trace
from .integrand import Model, Point, Values
from .profiles import along
from .roots import newton, roots
from .survey import shape_of

MAX_ZEROS = 8


def singular_parts(model: Model, observables: tuple[sp.Expr, ...], point: Point) -> dict[sp.Expr, bool]:
    """The expressions whose zeros are singularities of O f exp(-S_q), each with whether it has a branch cut.

    A pole of an observable that f cancels is none.
    """
    parts: dict[sp.Expr, bool] = {}
    for base, power in _powers(model, observables):
        if (whole := model.whole(power, point)) is None or whole < 0:
            parts[base] = parts.get(base, False) or whole is None
    return parts


@lru_cache(maxsize=256)
def _powers(model: Model, observables: tuple[sp.Expr, ...]) -> list[tuple[sp.Expr, sp.Expr]]:
    """The bases and exponents in the integrand that are not plainly harmless."""
    rest, powers = model.logarithms()
    exprs = [
        rest,
        model.f,
        *(times_f(model, o) for o in observables),
        *(argument for argument, _ in powers),
    ]
    powers += [(log.args[0], sp.S.Half) for log in rest.atoms(sp.log)]
    powers += [
        power.args for e in exprs for power in e.atoms(sp.Pow) if not (power.exp.is_Integer and power.exp > 0)
    ]
    return sorted({(base, power) for base, power in powers if base.has(*model.variables)}, key=str)


@lru_cache(maxsize=256)
def times_f(model: Model, observable: sp.Expr) -> sp.Expr:
    """fO, with every pole of O cancelled that f can cancel."""
    terms = []
    for term in sp.Add.make_args(sp.expand_mul(observable, deep=False)):
        factors = []
        for factor in (*sp.Mul.make_args(model.f), *sp.Mul.make_args(term)):
            base, power = factor.as_base_exp()  # without its numerical factor, a sum can cancel its multiples
            factors += [part**power for part in base.primitive()] if base.is_Add else [factor]
        terms.append(sp.Mul(*factors))
    return sp.Add(*terms)


def is_over_f(model: Model, observable: sp.Expr) -> bool:
    """Whether an observable has poles at zeros of f, as a condensate or a density has."""
    poles = model.denominators(observable)
    left = {base.primitive()[1] for base in model.denominators(times_f(model, observable))}
    return observable.has(Trace) or any(base.primitive()[1] not in left for base in poles)


def zeros_between(
    model: Model, expr: sp.Expr, point: Point, z: np.ndarray, beyond: float, margin: float
) -> np.ndarray:
    """Zeros of `expr` whose imaginary part lies between 0 and that of a point `z[variable, point]`.

    Each is sought on the complex line through Re z along Im z, up to `beyond` times as far as z and `margin`
    widths more. These lines fill the space that a contour sweeps on its way from the real domain to z.
    """
    height = np.linalg.norm(z.imag / shape_of(model, point).width[:, None], axis=0)
    x, direction, height = (
        z.real[:, height > 0],
        z.imag[:, height > 0] / height[height > 0],
        height[height > 0],
    )
    reach = beyond * height + margin
    start = 1j * reach * np.random.default_rng(0).uniform(size=height.size)
    t = newton(lambda t: model.evaluate(expr, x[:, None] + direction[:, None] * t, point), start)
    return (x + direction * t)[:, (t.imag > -1e-4) & (t.imag <= reach)]


def crosses_cut(model: Model, expr: sp.Expr, point: Point, z: np.ndarray) -> bool:
    """Whether `expr` passes the negative real axis on the way from Re z to z, for any of the points."""
    path = z.real[:, None] + 1j * z.imag[:, None] * np.linspace(0, 1, 17)[:, None]
    return bool(np.any(abs(np.diff(np.angle(model.evaluate(expr, path, point)), axis=0)) > np.pi))


def zeros(model: Model, point: Point) -> np.ndarray:
    """The zeros of f nearest the peak in the first variable's plane, padded with NaN."""
    return _zeros(model, model.values_in(point, model.action, model.f))


@lru_cache(maxsize=4096)
def _zeros(model: Model, values: Values) -> np.ndarray:
    point = dict(values)
    shape = shape_of(model, point)
    found = shape.peak[0] + roots(
        along(model, model.f, point, shape.peak, shape.directions[0]), shape.width[0]
    )
    if model.periodic[0]:
        found = found[abs(found.real) <= np.pi + 1e-6]
    return np.concatenate([found, np.full(MAX_ZEROS, complex(np.nan, np.nan))])[:MAX_ZEROS]
