"""Tell a singular matrix from an ill-conditioned one, and say what rounding does to a determinant."""

import mpmath
import numpy as np
import sympy as sp

from ..model.calculus import nodes
from ..model.determinants import Det, Trace, as_matrix, stacked
from ..model.integrand import Model, Point, as_fractions, per_point
from ..model.numeric import quiet
from .profiles import at
from .wells import starts

_EPSILON = np.finfo(float).eps
_HOPELESS = 1e-3  # a determinant with more relative rounding than this is refused
_DIGITS = 300


def _determinants(*exprs: sp.Expr) -> frozenset[sp.Expr]:
    together = sp.Tuple(*exprs)
    return nodes(together, Det) | {trace.determinant for trace in nodes(together, Trace)}


@quiet
def _relative_rounding(model: Model, det: sp.Expr, x: np.ndarray, point: Point) -> float:
    """What rounding each entry does to det M at typical places x: ε Σ|M_ij M⁻¹_ji|, whatever the rows' units."""
    matrices = stacked(*(model.evaluate(entry, x, point) for entry in det.args))
    sizes = []
    for matrix in matrices[np.isfinite(matrices).all(axis=(1, 2))]:
        try:
            sizes.append(abs(matrix * np.linalg.inv(matrix).T).sum())
        except np.linalg.LinAlgError:
            sizes.append(np.inf)
    return _EPSILON * np.median(np.nan_to_num(sizes or [1], nan=np.inf))


def without_singular(model: Model, expr: sp.Expr, point: Point) -> sp.Expr:
    """`expr` with 0 for each determinant that is zero everywhere, which no kernel could factorize."""
    singular = []
    for det in _determinants(expr):
        x = np.random.default_rng(0).uniform(0.2, 1.2, (model.dimension, 3))
        if _relative_rounding(model, det, x, point) > _HOPELESS and _is_zero(model, det, x[:, 0], point):
            singular.append(det)
    if not singular:
        return expr
    plain = expr.xreplace(dict.fromkeys(singular, sp.S.Zero))
    if plain == 0 or plain.has(sp.zoo) or any(trace.determinant in singular for trace in nodes(expr, Trace)):
        raise ValueError(f"A determinant's matrix is singular everywhere{at(point)}; change it or a value.")
    return plain


def _is_zero(model: Model, det: sp.Expr, x: np.ndarray, point: Point) -> bool:
    """Whether a determinant vanishes at x, to far more digits than a float has."""
    given = {**point, **dict(zip(map(str, model.variables), x, strict=True))}
    matrix = as_matrix(det.args).xreplace(as_fractions(given))
    values = []
    for digits in (_DIGITS, 2 * _DIGITS):  # what is only rounding changes with them
        with mpmath.workdps(digits):
            values.append(mpmath.det(mpmath.matrix(matrix.evalf(digits).tolist())))
    coarse, fine = values
    return abs(fine) <= 1e-10 * abs(coarse)


@per_point
def rounding(model: Model, point: Point, *observables: sp.Expr) -> float:
    """The relative error that the determinants of an integrand get from rounding. Refuses one that is too large."""
    total = 0.0
    for det in _determinants(model.action, model.f, *observables):
        total += _relative_rounding(model, det, starts(model.times(1), point)[:, ::16], point)
    if total > _HOPELESS:
        raise ValueError(
            f"A determinant's matrix is so ill-conditioned{at(point)} that rounding leaves no digit of it. "
            "Factor out its large scales by hand."
        )
    return total
