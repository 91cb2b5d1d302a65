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
    """For each such zero, whether f changes sign there.

    They are sought on lines in random directions, through points all over the weight.
    """
    x = starts(model, point)
    direction = shape_of(model, point).random_directions(x.shape[1])
    _, logarithms = model.logarithms()
    vanishing = sp.Mul(model.f, *(base for base, _ in logarithms), evaluate=False)

    def on_lines(t: np.ndarray) -> np.ndarray:
        return x[:, None] + direction[:, None] * t

    t = newton(lambda t: model.evaluate(vanishing, on_lines(t), point), np.full(x.shape[1], 0.01j)).real
    around = on_lines(t + [[-0.01], [0], [0.01]])
    left, here, right = abs(model.evaluate(vanishing, around, point))
    is_zero = here < 1e-3 * np.fmin(left, right)
    level_beside = np.fmax(*level(model, on_lines(t + [[-0.5], [0.5]]), point))
    matters = level_beside > level(model, x, point).max() - DEPTH
    left, _, right = model.evaluate(model.f, around, point)[:, is_zero & matters]
    return list((left * right.conj()).real < 0)
