"""Where the zeros and poles of an integrand lie, and whether a run's samples come up against them."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from ..model.integrand import Model, Point
from ..model.roots import real_roots, roots
from ..model.survey import DEPTH, Values, along, shape_of, values_in

MAX_ZEROS = 8
CLEARANCE = 0.3  # in widths of the quenched weight


def zeros(model: Model, point: Point) -> np.ndarray:
    """The zeros of f nearest the peak in the first variable's plane, padded with NaN."""
    return _zeros(model, values_in(model, point, model.action, model.f))


def has_real_zero(model: Model, point: Point) -> bool:
    """Whether f vanishes somewhere on the real domain where the quenched weight matters."""
    shape = shape_of(model, point)
    for direction in shape.directions:
        found = real_roots(along(model, model.f, point, shape.peak, direction), shape.width_along(direction))
        if np.any(_rise(model, point, direction, found) < DEPTH / 2):
            return True
    return False


def zero_in_path(model: Model, point: Point, heights: np.ndarray, depth: float) -> bool:
    """Whether f of one variable has a zero level with the samples' Im z, within `depth` of the least action.

    The chain meets such a zero whenever it strays that far along the real axis, if too rarely to show a tail.
    """
    shape = shape_of(model, point)
    found, margin = zeros(model, point) - shape.peak[0], CLEARANCE * shape.width[0]
    level = (found.imag > heights.min() - margin) & (found.imag < heights.max() + margin)
    return bool(np.any(_rise(model, point, shape.directions[0], found[level].real) < depth))


def pole_in_path(model: Model, observables: Sequence[sp.Expr], point: Point, heights: np.ndarray) -> bool:
    """Whether a pole of the integrand lies among the samples, or between them and the real axis.

    Langevin integrates, in effect, along a contour through its samples, and so drops such a pole's residue.
    """
    shape = shape_of(model, point)
    for denominator in model.denominators(model.f, model.action, *observables):
        for direction in shape.directions:
            width = shape.width_along(direction)
            low, high = min(0, heights.min() - CLEARANCE * width), max(0, heights.max() + CLEARANCE * width)
            if direction.size > 1:  # only the first variable's heights are known; allow for all to move so
                high = max(high, -low) * abs(direction).sum()
                low = -high
            found = roots(along(model, denominator, point, shape.peak, direction), width)
            passed = found[(found.imag >= low) & (found.imag <= high)]
            if np.any(_rise(model, point, direction, passed.real) < DEPTH / 2):
                return True
    return False


def _rise(model: Model, point: Point, direction: np.ndarray, t: np.ndarray) -> np.ndarray:
    """How far the action is above its minimum, at the distances `t` from there."""
    action = along(model, model.action, point, shape_of(model, point).peak, direction)(np.append(0, t)).real
    return action[1:] - action[0]


@lru_cache(maxsize=4096)
def _zeros(model: Model, values: Values) -> np.ndarray:
    shape = shape_of(model, dict(values))
    f = along(model, model.f, dict(values), shape.peak, shape.directions[0])
    found = shape.peak[0] + roots(f, shape.width[0])
    if model.periodic[0]:
        found = found[abs(found.real) <= np.pi + 1e-6]
    return np.concatenate([found, np.full(MAX_ZEROS, complex(np.nan, np.nan))])[:MAX_ZEROS]
