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

    def from_the_zeros(distances: list[list[float]]) -> np.ndarray:
        return x[:, None] + direction[:, None] * (t.real + distances)

    around = from_the_zeros([[-0.01], [0], [0.01]])
    left, here, right = abs(model.evaluate(vanishing, around, point))
    is_zero = here < 1e-3 * np.fmin(left, right)
    level_beside = np.fmax(*level(model, from_the_zeros([[-0.5], [0.5]]), point))
    matters = level_beside > level(model, x, point).max() - DEPTH
    left, _, right = model.evaluate(model.f, around, point)[:, is_zero & matters]
    return list((left * right.conj()).real < 0)


def zeros_on_lines(model: Model, point: Point, expr: sp.Expr, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Seek a zero of `expr` from each of the places `z[variable, place]`, on a line in a random direction.

    Returns the directions, and the complex t for which z + t × direction is a zero; NaN where none is found.
    """
    _, count = z.shape
    direction = shape_of(model, point).random_directions(count)

    def on_lines(t: np.ndarray) -> np.ndarray:
        return model.evaluate(expr, z[:, None] + direction[:, None] * t, point)

    return direction, newton(on_lines, np.full(count, 0.01j))
