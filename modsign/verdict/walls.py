"""The real zeros of a weight, which a Langevin chain on the real axis cannot pass."""

import numpy as np
import sympy as sp

from ..model.integrand import Model, Point, per_point
from ..survey.profiles import DEPTH, level
from ..survey.roots import newton
from ..survey.survey import shape_of
from ..survey.wells import starts


@per_point
def walls(model: Model, point: Point) -> list[bool]:
    """For each such zero, whether f changes sign there. They are sought from points all over the weight."""
    x = starts(model, point)
    _, logarithms = model.logarithms()
    vanishing = sp.Mul(model.f, *(base for base, _ in logarithms), evaluate=False)
    direction, t = zeros_on_lines(model, point, vanishing, x)

    around = _on_lines(x, direction, t.real + [[-0.01], [0], [0.01]])
    beside = _on_lines(x, direction, t.real + [[-0.5], [0.5]])
    left, here, right = abs(model.evaluate(vanishing, around, point))
    is_zero = here < 1e-3 * np.fmin(left, right)
    level_beside = np.fmax(*level(model, beside, point))
    matters = level_beside > level(model, x, point).max() - DEPTH
    left, _, right = model.evaluate(model.f, around, point)[:, is_zero & matters]
    return list((left * right.conj()).real < 0)


def zeros_on_lines(model: Model, point: Point, expr: sp.Expr, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Seek a zero of `expr` from each of the places `z[variable, place]`, on a line in a random direction.

    Returns the directions, and the complex t for which z + t × direction is a zero; NaN where none is found.
    """
    _, count = z.shape
    direction = shape_of(model, point).random_directions(count)

    def values(t: np.ndarray) -> np.ndarray:
        return model.evaluate(expr, _on_lines(z, direction, t), point)

    return direction, newton(values, np.full(count, 0.01j))


def _on_lines(z: np.ndarray, direction: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The places z + t × direction for several rows of t, as `[variable, row, place]`."""
    return z[:, None] + direction[:, None] * t
