"""The one search for wells: those of the weight, where replicas start, and those of it times each observable."""

import math

import numpy as np
import sympy as sp

from ..model.calculus import nodes
from ..model.integrand import Model, Point, Shift, per_point
from ..model.messages import brief
from .profiles import (
    DEPTH,
    Pair,
    at,
    crosses_cut,
    finite_level,
    level,
    masses,
    on_contour,
    profile,
    quantiles,
    require_radial_decay,
)
from .survey import refuse_poles, require_periodic, shape_of

_POINTS = 128
_DEEPEST = DEPTH / 2  # how far below the top level a start may lie
_HEAT = 4  # starts on a line are spread as the weight's fourth root, so that shallow wells get some
_SCATTER = (1, 2, 4, 8)  # in widths: how far off the lines the search for other wells begins
_MOVES = 40  # that the search takes


def about_centre(model: Model, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle of real points `[variable, point]`, and their offsets from it; for an angle, on the circle."""
    centre = x.mean(1)
    angles = list(model.periodic)
    centre[angles] = np.angle(np.exp(1j * x[angles]).mean(1))
    return centre, shortest(model, x - centre[:, None])


def shortest(model: Model, offsets: np.ndarray) -> np.ndarray:
    """Offsets `[variable, point]`, with those of angles taken the short way round."""
    wrapped = (offsets + np.pi) % math.tau - np.pi
    return np.where(model.periodic, wrapped.T, offsets.T).T


@per_point
def wells(model: Model, point: Point, observable: sp.Expr, shift: Shift | None = None) -> np.ndarray:
    """As `scouts`, for the whole integrand of an average. Refuses one that does not exist."""
    require_periodic(model, observable, point, "The observable")
    weighted = model.times(model.f * observable) if model.varies(observable) else model
    shape = shape_of(model, point)
    origin = on_contour(shape.peak, shift)
    try:
        for direction in shape.directions:
            refuse_poles(weighted, point, origin, direction)
        x = scouts(weighted, point, shift)
    except ValueError:
        raise ValueError(
            f"The average of {brief(observable)} does not exist{at(point)}: it has a pole on the real axis, "
            "or grows faster than the weight decays. Choose another observable."
        ) from None
    z = on_contour(x, shift)
    for logarithm in nodes(observable, sp.log):
        if crosses_cut(model, logarithm.args[0], point, z[:, :1], z):
            raise ValueError(
                f"In an observable, {brief(logarithm)} crosses its branch cut{at(point)}. "
                "Write it so that its argument stays off the negative real axis."
            )
    return x


def starts(model: Model, point: Point, shift: Shift | None = None) -> np.ndarray:
    """Real points `[variable, point]` where |f exp(-S_q)| matters, on the real domain or on a shifted contour."""
    settled, _ = _search(model, point, shift)
    return settled


def scouts(model: Model, point: Point, shift: Shift | None = None) -> np.ndarray:
    """`starts`, and the top of every well on the lines, however faint."""
    return np.hstack(_search(model, point, shift))


@per_point
def _search(model: Model, point: Point, shift: Shift | None = None) -> Pair:
    """Points that have settled in the wells, and the maxima on the lines."""
    dimension = model.dimension
    rng = np.random.default_rng(0)
    shape = shape_of(model, point)
    origin = on_contour(shape.peak, shift)
    width = shape.width[:, None]

    if model.periodic.count(False) > 1:  # several variables are not angles
        typical = np.random.default_rng(1).normal(scale=shape.width)
        require_radial_decay(model, point, origin, np.where(model.periodic, 0, typical))

    shares = (np.arange(_POINTS) + 0.5) / _POINTS
    distances = []  # [direction, point]
    maxima = []
    for direction in shape.directions:
        t, height = profile(model, point, origin, direction)
        heated = masses(t, height) ** (1 / _HEAT) * (height > -_DEEPEST)
        distances.append(quantiles(t, heated, shares))
        is_a_top = (height > np.roll(height, 1)) & (height >= np.roll(height, -1)) & (height > -DEPTH)
        maxima.append(origin.real[:, None] + np.outer(direction, t[is_a_top]))
    offsets = [rng.permuted(distances[:dimension], axis=1)]  # each variable from its own axis
    moves = 0
    if dimension > 1:  # with one variable the line is the whole domain
        for direction, t in zip(shape.directions[dimension:], distances[dimension:], strict=True):
            offsets.append(np.outer(direction, t[::2]))
        offsets += [rng.normal(0, widths * width, (dimension, _POINTS // 2)) for widths in _SCATTER]
        moves = _MOVES

    z = origin[:, None] + np.hstack(offsets)
    height = finite_level(model, z, point)
    for _ in range(moves):  # Metropolis moves of all sizes take each point down into its well
        step = rng.normal(0, width, z.shape)
        stretch = np.exp(rng.uniform(-3, 1, height.size))
        trial = z + step * stretch / dimension**0.5
        trial_height = finite_level(model, trial, point)
        accept = trial_height > height - rng.exponential(size=height.size)
        z = np.where(accept, trial, z)
        height = np.where(accept, trial_height, height)
    return z.real[:, height >= height.max() - _DEEPEST - dimension], np.hstack(maxima)


def support(model: Model, point: Point) -> np.ndarray:
    """`starts`, and places further out, as far as the weight counts at all."""
    near = starts(model, point)
    centre, offsets = about_centre(model, near)
    x = np.hstack([near, centre[:, None] + 1.7 * offsets])
    height = level(model, x, point)
    if np.isnan(height).all():
        raise OverflowError("f is beyond the range of a float.")
    return x[:, height >= np.nanmax(height) - DEPTH - model.dimension]
