"""The real zeros of a weight, which a Langevin chain on the real axis cannot pass."""

import numpy as np
import sympy as sp

from ..model.integrand import Model, Point, per_point
from ..survey.profiles import DEPTH, level
from ..survey.singularities import nearby_zeros, on_lines
from ..survey.wells import starts


@per_point
def walls(model: Model, point: Point) -> list[bool]:
    """For each such zero, whether f changes sign there. They are sought from points all over the weight."""
    x = starts(model, point, None)
    _, logarithms = model.logarithms()
    vanishing = sp.Mul(model.f, *(base for base, _ in logarithms), evaluate=False)
    direction, t = nearby_zeros(model, point, vanishing, x)

    places = on_lines(x, direction, t.real + [[-0.01], [0], [0.01], [-0.5], [0.5]])
    left, here, right, _, _ = abs(model.evaluate(vanishing, places, point))
    is_zero = here < 1e-3 * np.fmin(left, right)
    *_, one_side, other_side = level(model, places, point)
    matters = np.fmax(one_side, other_side) > level(model, x, point).max() - DEPTH
    left, _, right, _, _ = model.evaluate(model.f, places, point)[:, is_zero & matters]
    return list((left * right.conj()).real < 0)
