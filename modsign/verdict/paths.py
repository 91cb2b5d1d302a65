"""Whether a Langevin run's samples come up against a zero or a singularity of the integrand."""

from functools import lru_cache

import numpy as np
import sympy as sp

from ..model.integrand import Model, Point, Values
from ..model.profiles import DEPTH, level
from ..model.roots import newton
from ..model.singularities import crosses_cut, singular_parts, zeros_between
from ..model.survey import shape_of
from ..model.wells import starts
from .evidence import Chain

CLEARANCE = 0.3  # in widths of the quenched weight


def walls(run: Chain) -> np.ndarray:
    """For each real zero of the weight that a real Langevin chain cannot pass, whether the sign changes there."""
    if run.metropolis or run.is_complex:
        return np.zeros(0, bool)
    return _walls(run.model, run.model.values_in(run.point, run.model.action, run.model.f))


@lru_cache(maxsize=1024)
def _walls(model: Model, values: Values) -> np.ndarray:
    """The zeros are sought on lines in random directions, through points all over the weight."""
    point, x = dict(values), starts(model, dict(values))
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
    model, point = run.model, run.point
    for part, has_cut in singular_parts(model, run.observables, point).items() if run.is_complex else ():
        found = zeros_between(model, part, point, run.cloud, 1, CLEARANCE)
        matters = np.any(_rise(model, point, run.cloud.real, found.real) < DEPTH / 2)
        if matters or (has_cut and crosses_cut(model, part, point, run.cloud)):
            return f"where {part} = 0"
    return False


def _rise(model: Model, point: Point, samples: np.ndarray, x: np.ndarray) -> np.ndarray:
    """How far the action, without its logarithms, lies higher at the points `x` than is typical of the samples."""
    smooth = model.with_parts(model.logarithms()[0], sp.S.One)
    return np.nanmedian(level(smooth, samples[:, ::16], point)) - level(smooth, x, point)
