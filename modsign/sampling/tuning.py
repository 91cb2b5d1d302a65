"""Before a Metropolis run: find the best contour, and fit the steps to the weight on it.

Both come from short bursts of the run's own kernel, on noise that no estimate uses.
"""

import math
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..kernels import generate
from ..kernels.layout import LANES
from ..model.integrand import Model, Point, Shift, per_point
from ..model.profiles import at
from ..model.singularities import Reach, singularity_passed
from ..model.survey import require_average, shape_of
from ..model.wells import about_centre, starts
from . import jobs

_BURST_STREAM = 2  # Langevin and Metropolis runs have 0 and 1
_SEARCH_STEPS = 30
_APPROACH = 0.7  # a contour goes at most this share of the way to a singularity
_RETREATS = 12


class Tuning(NamedTuple):
    """The modulus of the weight on one contour, and the steps that suit it. One entry for each variable."""

    centre: np.ndarray
    width: np.ndarray
    stride: np.ndarray
    leap: np.ndarray
    cloud: np.ndarray  # [variable, sample]

    @property
    def constants(self) -> dict[str, float]:
        """As the kernels take them."""
        return generate.values(centre=self.centre, width=self.width, stride=self.stride, leap=self.leap)


def proposals(model: Model) -> int:
    """The Metropolis steps between two samples. A guided step's reach falls as the cube root of the variables."""
    return math.ceil(4 * len(model.variables) ** (1 / 3))


@per_point
def tune(model: Model, point: Point, shift: Shift | None = None) -> Tuning:
    """The tuning on the contour x + i × `shift`, or for None on the real domain."""
    spread = starts(model, point, shift)
    tuning = _burst(model, point, shift, _burst(model, point, shift, spread)[0].cloud)[0]
    return tuning._replace(leap=np.maximum(tuning.leap, _leap(_moments(model, spread)[1]) / 2))


def choose_shift(model: Model, observables: tuple[sp.Expr, ...], point: Point, given: Shift | None) -> Shift:
    """The `given` shift, if it changes no average; for None, the safe one with the largest average phase."""
    if given is None:
        return _safe_shift(model, point, *observables)
    if cause := _obstacle(model, observables, point, given, 1.02)[0]:
        raise ValueError(
            f"The shift {list(given)} would change the integral{at(point)}: {cause}. Use a smaller one."
        )
    return given


@per_point
def _safe_shift(model: Model, point: Point, *observables: sp.Expr) -> Shift:
    shift = _search(model, point)
    for _ in range(_RETREATS):
        cause, blocked = _obstacle(model, observables, point, tuple(shift.tolist()), 1 / _APPROACH)
        if not cause:
            return tuple(shift.tolist())
        shift = np.where(blocked, _APPROACH * shift, shift)
    return (0.0,) * shift.size


def _obstacle(
    model: Model, observables: tuple[sp.Expr, ...], point: Point, shift: Shift, beyond: float
) -> tuple[str, list[bool]]:
    """What keeps Cauchy's theorem from moving the contour so far, and which variables have a part in it."""
    near, peak = starts(model, point), shape_of(model, point).peak[:, None]
    z = np.hstack([near, peak + 3 * (near - peak)]) + 1j * np.array(shift)[:, None]
    if (part := singularity_passed(model, observables, point, z, Reach(beyond))) is not None:
        return f"it passes a singularity, where {part} = 0", [part.has(x) for x in model.variables]
    try:
        starts(model, point, shift)
        for observable in observables:
            require_average(model, point, observable, shift)
    except ValueError:
        return "the integrand does not decay there", [True] * len(shift)
    return "", []


@per_point
def _search(model: Model, point: Point) -> np.ndarray:
    """Minimize log ∫|weight| by Newton's method, since |Z| is the same on every contour.

    That logarithm is convex in the shift. Its gradient is -⟨Im D⟩, and its Hessian the covariance of D.
    """
    size, width, cloud = len(model.variables), shape_of(model, point).width, starts(model, point)
    shift, step, longest = np.zeros(size), np.zeros(size), 4 * size**0.5
    for _ in range(_SEARCH_STEPS):
        tuning, drift = _burst(model, point, tuple(shift), cloud)
        if not np.isfinite(drift).all():  # the weight overflows there
            shift, step, longest = shift - step / 2, step / 2, np.linalg.norm(step / width) / 4
            continue
        cloud, pull = tuning.cloud, drift.imag.mean(1)
        if pull @ step < 0:  # the last step went too far, as it does across a kink
            longest = np.linalg.norm(step / width) / 2
        step = np.linalg.solve(np.atleast_2d(np.cov(drift)).real + np.diag(1e-3 / width**2), pull)
        gain = pull @ step / 2
        step *= min(1, longest / (np.linalg.norm(step / width) or 1))
        shift, longest = shift + step, 1.2 * longest
        if gain < 0.005 + 2 * size / drift.shape[1]:  # no more than the burst's own noise would promise
            break
    return np.where(abs(shift) > 1e-9 * width, shift, 0)


def _burst(model: Model, point: Point, shift: Shift | None, cloud: np.ndarray) -> tuple[Tuning, np.ndarray]:
    """A short run from the points `cloud`: the tuning that it suggests, and the drift at its samples."""
    size, snapshots = len(model.variables), 4 + len(model.variables) // 2
    moved = model if shift is None else generate.shifted(model)
    point = {**point, **generate.values(shift=shift or ())}
    advance = generate.metropolis_kernel(moved)
    source, constants = generate.drift_kernel(moved, True, False).bind(point)
    clock = jobs.Schedule(0.0, proposals(model), 16, snapshots, snapshots)
    # The drift's kernel stands in for the others where they have nothing to do.
    recipe = jobs.Recipe((source,) * 3, size, advance.rows, 0, 1.0, False, clock, 0, (_BURST_STREAM,))
    inputs = jobs.Inputs(constants, constants, constants, cloud[:, -8 * LANES :])

    def fit(x: np.ndarray) -> tuple[Tuning, np.ndarray]:
        with np.errstate(all="ignore"):
            slopes = jobs.evaluate(recipe, inputs, x)[0]
            largest = np.quantile(abs(slopes), 0.99, axis=1, keepdims=True)  # a sample may lie next to a zero
            slopes = slopes * np.fmin(1, largest / abs(slopes))
            centre, width = _moments(model, x)
            local = np.fmin(np.mean(slopes.real**2, axis=1) ** -0.5, width)
        # The lengths that are best for a Gaussian.
        return Tuning(centre, width, 1.65 * local / size ** (1 / 6), _leap(width), x), slopes

    stepping, lengths = advance.bind(point | fit(cloud)[0].constants)
    burst = recipe._replace(sources=(stepping, source, source))
    job = jobs.Job(burst, 0, (inputs._replace(advance=lengths),))
    return fit(jobs.run_job(job)[0].cloud.real)


def _moments(model: Model, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centre, offsets = about_centre(model, x)
    return centre, np.sqrt(np.mean(offsets**2, axis=1))


def _leap(width: np.ndarray) -> np.ndarray:
    return 2.4 * width / width.size**0.5
