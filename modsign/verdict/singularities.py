"""Where the zeros and poles of an integrand lie, and whether a run's samples come up against them."""

from functools import lru_cache

import numpy as np

from ..model.integrand import Model, Point
from ..model.roots import real_roots, roots
from ..model.survey import CIRCLE, DEPTH, FAR, Values, along, is_circle, log_size, shape_of, values_in
from .evidence import Chain

MAX_ZEROS = 8
CLEARANCE = 0.3  # in widths of the quenched weight
BEYOND = 3  # a zero counts up to this much higher in the action than one sample is expected to reach


def zeros(model: Model, point: Point) -> np.ndarray:
    """The zeros of f nearest the peak in the first variable's plane, padded with NaN."""
    return _zeros(model, values_in(model, point, model.action, model.f))


def is_trapped(run: Chain) -> object:
    """Whether a real Langevin chain has a zero of f where the quenched weight matters."""
    if run.quenched or run.is_complex:
        return False
    model, point, shape = run.model, run.point, shape_of(run.model, run.point)
    for direction in shape.directions:
        found = real_roots(along(model, model.f, point, shape.peak, direction), shape.width_along(direction))
        if np.any(_rise(model, point, direction, found) < DEPTH / 2):
            return "the chain stays on the real axis and cannot cross the real zeros of f"
    return False


def meets_zero(run: Chain) -> bool:
    """Whether f of one variable has a zero level with the samples' Im z, where the run could reach it.

    The chain meets such a zero whenever it strays that far along the real axis, if too rarely to show a tail.
    """
    if not run.is_complex or len(run.model.variables) > 1:
        return False
    model, point, heights, shape = run.model, run.point, run.cloud.imag, shape_of(run.model, run.point)
    found, margin = zeros(model, point) - shape.peak[0], CLEARANCE * shape.width[0]
    level = (found.imag > heights.min() - margin) & (found.imag < heights.max() + margin)
    return bool(
        np.any(_rise(model, point, shape.directions[0], found[level].real) < np.log(run.samples) + BEYOND)
    )


def passes_pole(run: Chain) -> bool:
    """Whether a pole of the integrand lies among the samples, or between them and the real axis.

    Langevin integrates, in effect, along a contour through its samples, and so drops such a pole's residue.
    """
    model, point, heights, shape = run.model, run.point, run.cloud.imag, shape_of(run.model, run.point)
    for denominator in model.denominators(model.f, model.action, *run.observables) if run.is_complex else ():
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


def overlaps_poorly(run: Chain) -> bool:
    """Whether a quenched run is too short to reach the peak of |f|² exp(-S_q), which sets the error of ⟨f⟩."""
    model, point, shape, depths = run.model, run.point, shape_of(run.model, run.point), []
    for direction in shape.directions if run.quenched else ():
        t = CIRCLE if is_circle(model, direction) else FAR
        action = along(model, model.action, point, shape.peak, direction)(t)
        with np.errstate(all="ignore"):
            level = 2 * log_size(model, point, shape.peak, direction)(t) - action.real
        finite = np.isfinite(level)
        if finite.any():
            depths.append(action.real[finite][level[finite].argmax()] - action.real[finite].min())
    return max(depths, default=0.0) > np.log(run.samples)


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
