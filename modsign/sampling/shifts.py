"""Choose a contour x + i × shift: the one with the largest average phase that changes no average."""

from typing import Any

import numpy as np
import sympy as sp

from ..errors.replicas import can_be_squared
from ..model.integrand import Model, Point, Shift, per_point
from ..model.messages import brief
from ..survey.profiles import at, on_contour
from ..survey.regions import regions
from ..survey.singularities import Reach, singularity_passed
from ..survey.survey import shape_of
from ..survey.wells import starts
from .tuning import burst, first_guess

_NEWTON_STEPS = 30
_APPROACH = 0.7  # a contour goes at most this share of the way to a singularity
_RETREATS = 12


def choose_shift(model: Model, observables: tuple[sp.Expr, ...], point: Point, given: Shift | None) -> Shift:
    """The `given` shift, if it changes no average; for None, the safe one with the largest average phase."""
    if given is None:
        return _safe_shift(model, point, *observables)
    cause, _ = _obstacle(model, observables, point, given, beyond=1.02)
    if cause:
        raise ValueError(
            f"The shift {list(given)} would change the integral{at(point)}: {cause}. Use a smaller one."
        )
    return given


@per_point
def _safe_shift(model: Model, point: Point, *observables: sp.Expr) -> Shift:
    shift = _best_shift(model, point)
    for _ in range(_RETREATS):
        contour = tuple(shift)
        cause, blocked = _obstacle(model, observables, point, contour, beyond=1 / _APPROACH)
        if not cause:
            return contour
        shift = np.where(blocked, _APPROACH * shift, shift)
    return (0.0,) * shift.size


def _obstacle(
    model: Model, observables: tuple[sp.Expr, ...], point: Point, shift: Shift, beyond: float
) -> tuple[str, list[bool] | bool]:
    """What keeps Cauchy's theorem from moving the contour so far, and which variables have a part in it."""
    near = starts(model, point, None)
    peak = shape_of(model, point).peak[:, None]
    far = peak + 3 * (near - peak)
    z = on_contour(np.hstack([near, far]), shift)
    vanishing = singularity_passed(model, observables, point, z, Reach(beyond))
    if vanishing is not None:
        blocked = [vanishing.has(x) for x in model.variables]
        return f"it passes a singularity, where {brief(vanishing)} = 0", blocked
    try:
        regions(model, point, shift, *observables)
    except ValueError:
        return "the integrand does not decay there", True
    return "", False


@per_point
def _best_shift(model: Model, point: Point) -> np.ndarray:
    """Minimize log ∫|weight| by Newton's method, since |Z| is the same on every contour.

    That logarithm is convex in the shift. Its gradient is -⟨Im D⟩, and its Hessian the covariance of D.
    """
    width = shape_of(model, point).width
    shift = step = np.zeros(width.size)
    tuning = first_guess(model, point, tuple(shift), starts(model, point, None))
    longest = 4 * width.size**0.5  # of a step, in widths

    def length(step: np.ndarray) -> Any:
        return np.linalg.norm(step / width)

    for _ in range(_NEWTON_STEPS):
        suggested, drift = burst(regions(model, point, None), tuple(shift), tuning)
        if not can_be_squared(drift):  # its covariance overflows there, so go half way back
            step = step / 2
            shift = shift - step
            longest = length(step) / 2
            continue
        tuning = suggested
        downhill = drift.imag.mean(1)
        if downhill @ step < 0:  # the last step went too far, as it does across a kink
            longest = length(step) / 2
        hessian = np.cov(drift).real + np.diag(1e-3 / width**2)
        step = np.linalg.solve(hessian, downhill)
        gain = downhill @ step / 2
        proposed = length(step)
        if proposed > longest:
            step *= longest / proposed
        shift = shift + step
        longest *= 1.2
        if gain < 0.005 + 2 * width.size / drift.shape[1]:  # no more than the burst's own noise would promise
            break
    return np.where(abs(shift) > 1e-9 * width, shift, 0)
