"""A look at the weight along a few straight lines, before any run.

It refuses integrands that define no average, and measures the model's own scales: where the quenched
weight lies, how wide it is, and how stiff the drift is. It computes no expectation value.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import sympy as sp
from scipy import optimize

from ..model.calculus import nodes
from ..model.integrand import Model, Point, per_point
from ..model.messages import brief
from ..model.numeric import quiet
from ..model.poles import singular_powers
from .profiles import DEPTH, Function, Pair, along, at, is_circle, level, line, masses, profile, quantiles
from .roots import real_roots


@dataclass(frozen=True, eq=False)
class Quenched:
    """The shape of exp(-S_q), seen along each axis through its peak."""

    peak: np.ndarray
    mean: np.ndarray
    width: np.ndarray
    directions: np.ndarray  # the axes first, then the oblique lines that were also checked
    unit: float  # the natural Langevin time: the largest variance, to one digit

    def random_directions(self, count: int) -> np.ndarray:
        """As `[variable, direction]`, each one width long. They are the same at every call."""
        directions = np.random.default_rng(0).normal(size=(self.width.size, count))
        return directions * (self.width[:, None] / np.linalg.norm(directions, axis=0))


@dataclass(frozen=True, eq=False)
class Survey:
    """What is known of f exp(-S_q) at one parameter point without sampling it."""

    quenched: Quenched
    curvatures: np.ndarray  # the typical size of |∂D| along each of the quenched weight's directions

    def scales(self) -> np.ndarray:
        """For each variable, the power of two in units of which it is about as stiff as the softest one."""
        own = np.maximum(self.curvatures[: self.quenched.peak.size], 1 / self.quenched.unit)
        halvings = np.log2(own / own.min()) / 2
        return 0.5 ** np.where(halvings > 1, halvings.round(), 0)

    def stiffness(self, scales: np.ndarray) -> float:
        """The largest of the curvatures, with the variables in units of `scales`."""
        squared_lengths = np.sum((self.quenched.directions / scales) ** 2, axis=1)
        return max(self.curvatures / squared_lengths)


def shape_of(model: Model, point: Point) -> Quenched:
    """The shape of the quenched weight, with no demand on f."""
    return _quenched(model.times(1), point)


def require_periodic(model: Model, expr: sp.Expr, point: Point, role: str) -> None:
    """Refuse an expression that changes when an angle turns by 2π."""
    if not model.angles:
        return
    z = np.random.default_rng(0).uniform(-1, 1, (model.dimension, 1, 4))
    turns = 2 * np.pi * np.diag(model.periodic)[:, :, None]
    here = model.evaluate(expr, z, point)
    turned = model.evaluate(expr, z + turns, point)
    if np.any(abs(turned - here) > 1e-8 * abs(here).max()):
        raise ValueError(
            f"{role} {brief(expr)} is not 2π-periodic in the angles. Write it with cos, sin or exp(I*x), "
            "or drop periodic=True."
        )


def _moments(model: Model, point: Point, origin: np.ndarray, directions: np.ndarray) -> Pair:
    """The mean and the variance of the distance from `origin`, under the weight on each of these lines."""
    moments = []
    for direction in directions:
        t, height = profile(model, point, origin, direction)
        weight = masses(t, height)
        mean = weight @ t
        variance = weight @ (t - mean) ** 2
        bulk = np.ptp(quantiles(t, weight, np.array([0.05, 0.95])))  # a heavy tail leaves no other scale
        moments.append((mean, min(variance, bulk**2)))
    means, variances = np.transpose(moments)
    return means, variances


@per_point
def _quenched(model: Model, point: Point) -> Quenched:
    dimension = model.dimension
    require_periodic(model, model.action, point, "The action")
    axes = np.eye(dimension)
    peak = np.zeros(dimension)
    for _ in range(3):  # climb along one axis at a time
        before = peak.copy()
        for axis in axes:
            t, height = profile(model, point, peak, axis)
            peak += axis * t[height.argmax()]
        if np.array_equal(peak, before):
            break
    directions = axes
    if dimension > 1:
        _, variance = _moments(model, point, peak, axes)
        width = np.sqrt(variance)
        peak, softest = _valley(model, point, peak, width)
        directions = np.vstack([axes, _oblique(model, peak, width, softest)])
    mean, variance = _moments(model, point, peak, directions)
    # On a circle nothing relaxes more slowly than free diffusion, in unit time.
    limits = [1 if is_circle(model, direction) else np.inf for direction in directions]
    variance = np.minimum(variance, limits)
    return Quenched(
        peak=peak,
        mean=peak + mean[:dimension],
        width=np.sqrt(variance[:dimension]),
        directions=directions,
        unit=float(f"{variance.max():.0e}"),
    )


def _oblique(model: Model, peak: np.ndarray, width: np.ndarray, softest: np.ndarray) -> np.ndarray:
    """Unit vectors off the axes: along the valley, along the diagonal, at random, and towards the origin."""
    generic = np.random.default_rng(0).normal(scale=width)
    candidates = [softest, width, generic]
    if np.any(abs(peak) > 0.1 * width):  # a symmetric action has a well at -peak
        candidates.append(peak)
    # A line that turns angles while it barely moves the other variables would never leave the weight.
    angle = np.array(model.periodic)
    oblique = np.vstack([angle * candidates, ~angle * candidates])
    oblique = oblique[np.count_nonzero(oblique, axis=1) > 1]
    return oblique / np.linalg.norm(oblique, axis=1, keepdims=True)


@quiet
def climb(height: Function, start: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The maximum near `start` of a function of places `[variable, point]`, whose scale is `width`."""
    nudges = 1e-5 * np.diag(width)
    stencil = np.hstack([np.zeros((start.size, 1)), nudges, -nudges])

    def depth_and_gradient(u: np.ndarray) -> tuple[float, np.ndarray]:
        """At `u` widths from the start. The search needs a finite depth, also at a zero of the weight."""
        depths = np.fmin(-height((start + width * u)[:, None] + stencil), 1e100)
        ahead, behind = np.split(depths[1:], 2)
        return depths[0], (ahead - behind) / 2e-5

    bounds = optimize.Bounds(-1e3, 1e3)
    found = optimize.minimize(depth_and_gradient, np.zeros(start.size), jac=True, bounds=bounds)
    return start + width * found.x


@quiet
def _valley(model: Model, point: Point, start: np.ndarray, width: np.ndarray) -> Pair:
    """The minimum of the action near `start`, and the direction in which it rises most slowly."""
    steps = np.diag(width)

    def action(z: np.ndarray) -> np.ndarray:
        return model.evaluate(model.action, z, point).real

    peak = climb(lambda z: -action(z), start, width)

    # The Hessian by central differences, up to a factor; a few rows at a time, to bound the memory.
    z = peak[:, None, None]
    quarters = steps / 4
    second = quarters[:, None, :]
    rows = []
    for first in np.array_split(quarters[:, :, None], 1 + start.size**3 // 2**20, axis=1):
        rows.append(sum(a * b * action(z + a * first + b * second) for a, b in product((1, -1), repeat=2)))
    hessian = np.vstack(rows)
    _, eigenvectors = np.linalg.eigh(np.nan_to_num(hessian))
    softest = width * eigenvectors[:, 0]
    sizes = abs(softest)
    return peak, np.where(sizes > 1e-9 * sizes.max(), softest, 0)


@per_point
def survey(model: Model, point: Point) -> Survey:
    """Check the integrand at `point` and measure its scales."""
    shape = shape_of(model, point)
    require_periodic(model, model.f, point, "The factor")
    generic = np.random.default_rng(0).normal(shape.peak[:, None], shape.width[:, None], (model.dimension, 8))
    heights = level(model, generic, point)
    if not np.isfinite(heights).any():
        fault = "identically zero" if np.all(heights == -np.inf) else "not finite"
        raise ValueError(f"f = {brief(model.f)} is {fault}{at(point)}, so no average exists; change a value.")
    floor = np.nanmax(heights) - DEPTH / 2
    curvatures = [_curvature(model, point, shape.peak, direction, floor) for direction in shape.directions]
    return Survey(shape, np.array(curvatures))


def refuse_poles(model: Model, point: Point, origin: np.ndarray, direction: np.ndarray) -> None:
    """Refuse a weight that has a pole on this line."""
    width = abs(direction) @ shape_of(model, point).width  # the scale of the weight on this line
    offsets = width * np.array([[1e-5, -1e-5], [1e-3, -1e-3]])[:, :, None]
    for denominator, _ in singular_powers(model):
        poles = real_roots(along(model, denominator, point, origin, direction), width)
        near, further = level(model, line(origin, direction, poles + offsets), point)
        if np.any(near > further + 4):  # a simple pole gives ln 100 = 4.6, and one that cancels gives 0
            raise ValueError(
                f"The weight cannot be normalized{at(point)}: it has a pole on the real axis, "
                f"where {brief(denominator)} = 0. Move the pole off the axis."
            )


@quiet
def _curvature(model: Model, point: Point, origin: np.ndarray, direction: np.ndarray, floor: float) -> float:
    """The typical |∂D| on one line. Refuses a weight that cannot be normalized there.

    On a line whose level stays below `floor`, as within a zero of f, only rounding would be measured.
    """
    refuse_poles(model, point, origin, direction)
    t, height = profile(model, point, origin, direction)
    z = line(origin, direction, t)
    spacings = np.diff(t)
    behind = spacings[:-1]  # of each inner point
    ahead = spacings[1:]
    growth = ahead / behind
    squared_spacings = ahead * (ahead + behind) / 2
    weight = masses(t, height)[1:-1]

    def second_difference(changes: np.ndarray) -> np.ndarray:
        return changes[1:] - growth * changes[:-1]

    def bend(action: sp.Expr) -> np.ndarray:
        values = model.evaluate(action, z, point).real
        return second_difference(np.diff(values))

    def size(difference: np.ndarray) -> np.ndarray:
        return np.nan_to_num(abs(difference) / squared_spacings, posinf=0) * (weight > 0)

    logarithms = nodes(model.action, sp.log)  # each is a factor of f in disguise
    smooth = model.action.xreplace(dict.fromkeys(logarithms, sp.S.One))
    wall = size(bend(smooth))
    whole = wall
    if np.any(level(model, z, point) > floor):
        f = model.evaluate(model.f, z, point)
        changes = np.log(f[1:] / f[:-1])
        of_f = np.log(np.exp(second_difference(changes)))  # that of ln f, free of its cut
        whole = size(of_f - bend(model.action))
    # A quantile ignores the poles at zeros of f. A mean square notices a steep wall in the action.
    typical = quantiles(whole, weight, 0.9)
    steepness = np.average(wall**2, weights=weight) ** 0.5
    return float(max(typical, steepness))
