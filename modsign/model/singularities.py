"""Where an integrand's poles, branch points and zeros lie, in any number of variables."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from .determinants import Trace
from .integrand import Model, Point, per_point
from .profiles import along, level
from .roots import newton, roots
from .survey import shape_of

MAX_ZEROS = 8


class Reach(NamedTuple):
    """How far to look for a singularity."""

    beyond: float = 1  # times as far from the real domain as the points lie
    margin: float = 0  # and this many widths more
    depth: float = np.inf  # one does not count where the action lies this much higher than at the points


def singularity_passed(
    model: Model, observables: tuple[sp.Expr, ...], point: Point, z: np.ndarray, reach: Reach
) -> sp.Expr | None:
    """An expression whose zero is a singularity of O f exp(-S_q), on the way from the real domain to the points z.

    A pole of an observable that f cancels is none.
    """
    for base, power in _powers(model, observables):
        if (whole := model.whole(power, point)) is not None and whole >= 0:
            continue
        smooth = model.smooth()
        found = _zeros_between(model, base, point, z, reach)
        rise = np.nanmedian(level(smooth, z.real[:, ::16], point)) - level(smooth, found.real, point)
        if not np.all(rise > reach.depth) or (whole is None and _crosses_cut(model, base, point, z)):
            return base
    return None


@lru_cache(maxsize=256)
def _powers(model: Model, observables: tuple[sp.Expr, ...]) -> list[tuple[sp.Expr, sp.Expr]]:
    """The bases and exponents in the integrand that are not plainly harmless."""
    rest, powers = model.logarithms()
    exprs = [rest, model.f, *(times_f(model, o) for o in observables), *(base for base, _ in powers)]
    powers += [(log.args[0], sp.S.Half) for log in rest.atoms(sp.log)]
    powers += [p.args for e in exprs for p in e.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0)]
    return sorted({(base, power) for base, power in powers if model.varies(base)}, key=str)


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


def _zeros_between(model: Model, expr: sp.Expr, point: Point, z: np.ndarray, reach: Reach) -> np.ndarray:
    """Zeros of `expr` whose imaginary part lies between 0 and that of a point `z[variable, point]`.

    Each is sought on the complex line through Re z along Im z. These lines fill the space that a contour sweeps on
    its way from the real domain to z.
    """
    z = z[:, z.imag.any(0)]
    height = np.linalg.norm(z.imag / shape_of(model, point).width[:, None], axis=0)
    x, direction, end = z.real, z.imag / height, reach.beyond * height + reach.margin
    start = 1j * end * np.random.default_rng(0).uniform(size=height.size)
    t = newton(lambda t: model.evaluate(expr, x[:, None] + direction[:, None] * t, point), start)
    return (x + direction * t)[:, (t.imag > -1e-4) & (t.imag <= end)]


def _crosses_cut(model: Model, expr: sp.Expr, point: Point, z: np.ndarray) -> bool:
    """Whether `expr` passes the negative real axis on the way from Re z to z, for any of the points."""
    path = z.real[:, None] + 1j * z.imag[:, None] * np.linspace(0, 1, 17)[:, None]
    return bool(np.any(abs(np.diff(np.angle(model.evaluate(expr, path, point)), axis=0)) > np.pi))


@per_point
def zeros(model: Model, point: Point) -> np.ndarray:
    """The zeros of f nearest the peak in the first variable's plane, padded with NaN."""
    shape = shape_of(model, point)
    on_axis = along(model, model.f, point, shape.peak, shape.directions[0])
    found = shape.peak[0] + roots(on_axis, shape.width[0])
    if model.periodic[0]:
        found = found[abs(found.real) <= np.pi + 1e-6]
    return np.concatenate([found, np.full(MAX_ZEROS, complex(np.nan, np.nan))])[:MAX_ZEROS]
