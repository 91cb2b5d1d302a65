"""Whether a Langevin run's samples come up against a zero or a singularity of the integrand."""

import numpy as np

from ..model.profiles import DEPTH, along, level
from ..model.roots import real_roots
from ..model.singularities import crosses_cut, singular_parts, zeros, zeros_between
from ..model.survey import shape_of
from .evidence import Chain

CLEARANCE = 0.3  # in widths of the quenched weight
BEYOND = 3  # a zero counts up to this much higher in the action than one sample is expected to reach


def is_trapped(run: Chain) -> object:
    """Whether a real Langevin chain has a zero of f where the quenched weight matters."""
    if run.metropolis or run.is_complex:
        return False
    model, point, shape = run.model, run.point, shape_of(run.model, run.point)
    for direction in shape.directions:
        found = real_roots(along(model, model.f, point, shape.peak, direction), shape.width_along(direction))
        if np.any(_rise(run, shape.peak[:, None] + np.outer(direction, found)) < DEPTH / 2):
            return "the chain stays on the real axis and cannot cross the real zeros of f"
    return False


def meets_zero(run: Chain) -> bool:
    """Whether f of one variable has a zero level with the samples' Im z, where the run could reach it.

    The chain meets such a zero whenever it strays that far along the real axis, if too rarely to show a tail.
    """
    if not run.is_complex or len(run.model.variables) > 1:
        return False
    found, margin = zeros(run.model, run.point), CLEARANCE * shape_of(run.model, run.point).width[0]
    near = (found.imag > run.cloud.imag.min() - margin) & (found.imag < run.cloud.imag.max() + margin)
    return bool(np.any(_rise(run, found[None, near].real) < np.log(run.samples) + BEYOND))


def passes_singularity(run: Chain) -> object:
    """Whether a pole or branch point of the integrand lies among the samples, or between them and the real domain.

    Langevin integrates, in effect, along a contour through its samples, and so drops such a pole's residue.
    """
    model, point = run.model, run.point
    for part, has_cut in singular_parts(model, run.observables, point).items() if run.is_complex else ():
        found = zeros_between(model, part, point, run.cloud, 1, CLEARANCE)
        if np.any(_rise(run, found.real) < DEPTH / 2) or (
            has_cut and crosses_cut(model, part, point, run.cloud)
        ):
            return f"where {part} = 0"
    return False


def _rise(run: Chain, x: np.ndarray) -> np.ndarray:
    """How far the action at the real points `x` lies above its typical value among the samples."""
    quenched = run.model.times(1)
    return np.nanmedian(level(quenched, run.cloud.real[:, ::16], run.point)) - level(quenched, x, run.point)
