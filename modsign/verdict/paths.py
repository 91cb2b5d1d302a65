"""Whether a Langevin run's samples come up against a zero or a singularity of the integrand."""

import numpy as np
import sympy as sp

from ..model.integrand import Model, Point, per_point
from ..model.profiles import DEPTH, level
from ..model.roots import newton
from ..model.singularities import Reach, singularity_passed
from ..model.survey import shape_of
from ..model.wells import starts
from .evidence import Chain

_REACH = Reach(margin=0.3, depth=DEPTH / 2)


def walls(run: Chain) -> np.ndarray:
    """For each real zero of the weight that a real Langevin chain cannot pass, whether the sign changes there."""
    return np.zeros(0, bool) if run.metropolis or run.is_complex else _walls(run.model, run.point)


@per_point
def _walls(model: Model, point: Point) -> np.ndarray:
    """The zeros are sought on lines in random directions, through points all over the weight."""
    x = starts(model, point)
    direction = np.random.default_rng(0).normal(size=x.shape)
    direction *= shape_of(model, point).width[:, None] / np.linalg.norm(direction, axis=0)
    vanishing = sp.Mul(model.f, *(base for base, _ in model.logarithms()[1]), evaluate=False)

    def on_lines(t: np.ndarray) -> np.ndarray:
        return x[:, None] + direction[:, None] * t

    t = newton(lambda t: model.evaluate(vanishing, on_lines(t), point), np.full(x.shape[1], 0.01j)).real
    around = on_lines(t + np.array([[-0.01], [0], [0.01]]))
    left, here, right = abs(model.evaluate(vanishing, around, point))
    beside = np.fmax(*level(model, on_lines(t + np.array([[-0.5], [0.5]])), point))
    is_wall = (here < 1e-3 * np.fmin(left, right)) & (beside > level(model, x, point).max() - DEPTH)
    left, _, right = model.evaluate(model.f, around, point)[:, is_wall]
    return (left * right.conj()).real < 0


def passes_singularity(run: Chain) -> object:
    """Whether a pole or branch point of the integrand lies among the samples, or between them and the real domain.

    Langevin integrates, in effect, along a contour through its samples, and so drops such a pole's residue.
    """
    if not run.is_complex:
        return False
    part = singularity_passed(run.model, run.observables, run.point, run.cloud, _REACH)
    return part is not None and f"where {part} = 0"
